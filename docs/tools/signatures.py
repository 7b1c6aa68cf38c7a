"""A Griffe extension that leaves types out of the interface page: most are private aliases."""

from typing import Any

import griffe


class WithoutTypes(griffe.Extension):
    def on_function_instance(self, *, func: griffe.Function, **_: Any) -> None:
        for parameter in func.parameters:
            parameter.annotation = None

    def on_attribute_instance(self, *, attr: griffe.Attribute, **_: Any) -> None:
        attr.annotation = None
