"""Sizes a steel beam that is 1 m long, clamped at one end, and carries 1 kN on the other."""

import askodemo as ao


def simulate(width, height):
    return {
        "mass": 7.85e-3 * width * height,  # kg
        "sag": 1.9e7 / (width * height**3),  # mm
        "stress": 6e6 / (width * height**2),  # MPa
    }


problem = ao.Problem(
    variables={"width": ao.Real(10, 60), "height": ao.Real(20, 120)},  # mm
    objectives={"mass": "min", "sag": "min"},
    constraints={"stress": ao.AtMost(150)},
)
optimizer = ao.Optimizer(problem, budget=60, seed=1)
while not optimizer.done:
    candidate = optimizer.ask()
    optimizer.tell(candidate, simulate(**candidate.params))

print(optimizer.front())
print("A good compromise:", optimizer.front().pick().params[0])
