"""How the manual's API page reads the docstrings. MkDocs loads this as a Griffe extension."""

import griffe


class Tidy(griffe.Extension):
    def on_object(self, *, obj, **_):
        if not obj.docstring:
            return
        obj.docstring.value = obj.docstring.value.replace("::\n", ":\n")
        for section in obj.docstring.parsed:
            if section.kind is griffe.DocstringSectionKind.parameters:
                for parameter in section.value:
                    # Griffe gives "draws, tune : int" one default. The signature has the true ones.
                    parameter.value = None
                    if isinstance(parameter.annotation, griffe.ExprTuple | griffe.ExprSet):
                        parameter.annotation = ", ".join(map(str, parameter.annotation.elements))
