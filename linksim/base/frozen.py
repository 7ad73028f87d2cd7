"""How a frozen description stores its checked values while it is being made."""


def set_fields(description: object, **values: object) -> None:
    for name, value in values.items():
        object.__setattr__(description, name, value)
