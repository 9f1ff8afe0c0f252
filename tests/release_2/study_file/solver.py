import os
import sys

outer = float(dict(map(str.split, sys.stdin))["outer"])
with open("mesh.txt") as file:
    bias = 1.1 if file.read() == "coarse" else 1
with open("nodes.csv", "w") as file:
    file.write(f"node,mises\n1,{1000 / outer}\n2,{5000 / outer}\n3,{2000 / outer}\n")
print(f"run = {os.environ['RUN']}")
print(f"heat = {outer} K")
print(f"The tip moved by {-bias / outer} m")
