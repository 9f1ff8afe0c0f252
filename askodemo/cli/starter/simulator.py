"""A stand-in for your simulator: a beam of 1 m, clamped at one end, with 1 kN on the other."""

import json

LENGTH = 1000.0
FORCE = 1000.0  # mm, N
MATERIALS = {"steel": (7.85e-6, 210e3), "aluminium": (2.7e-6, 70e3)}  # kg/mm^3, N/mm^2

if __name__ == "__main__":
    with open("params.json", encoding="utf-8") as file:
        params = json.load(file)
    width = params["width"]
    height = params["height"]
    density, modulus = MATERIALS[params["material"]]
    inertia = width * height**3 / 12

    print("mass =", density * width * height * LENGTH, "kg")
    print("stiffness =", 3 * modulus * inertia / LENGTH**3, "N/mm")
    print("stress =", FORCE * LENGTH * height / 2 / inertia, "MPa")
