import os

with open("mesh.txt", "w") as file:
    file.write(os.environ["MESH"])
