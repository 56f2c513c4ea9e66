from typing import Any, TypeVar

_Function = TypeVar("_Function")

class micropython:
    @staticmethod
    def viper(function: _Function) -> _Function: ...

def ptr8(buffer: object) -> Any: ...
def ptr32(buffer: object) -> Any: ...
