"""One gridding run."""

from collections.abc import Mapping
from typing import Any

from o3cdr.gridder.options import GridOptions
from o3cdr.gridder.product import KIND, Product
from o3cdr.gridder.result import GridResult
from o3cdr.level2.contents import Contents, Variable
from o3cdr.updates.summing import Summing


class Gridding(Summing[Product, GridOptions]):
    kind, result_type = KIND, GridResult

    @property
    def variable(self) -> Variable | None:
        return self.options.variable

    def stored_product(self, stored: Mapping[str, Any]) -> Product:
        return Product.of_store(self.options, stored)

    def new_product(self, inputs: Mapping[str, Contents]) -> Product:
        return Product.for_inputs(self.options, inputs, self.note)
