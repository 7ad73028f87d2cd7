"""Cyclic redundancy checks."""


class Crc:
    def __init__(self, name: str) -> None:
        self.name = name
        self.width = int(name.split("/")[0].split("-")[1])
