"""The methods, by name."""

from warmcone.methods.base import Method
from warmcone.methods.ipm import IpmMethod
from warmcone.methods.sqp.method import SqpMethod

METHODS: dict[str, type[Method]] = {"sqp": SqpMethod, "ipm": IpmMethod}
