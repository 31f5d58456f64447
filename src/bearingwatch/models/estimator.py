"""A fitted scikit-learn estimator, kept as a part of a model without pickle."""

from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import skops.io

from bearingwatch.models.base import Serializable


class Estimator(Serializable):
    """Keep one with `self.parts["trees"] = Estimator.of(fitted)`, and use it as `self.parts["trees"].fitted`."""

    requirements = ("scikit-learn", "skops")
    #: The packages whose types may be built on loading. A subclass can add others, and name them in `requirements`.
    trusted: ClassVar[tuple[str, ...]] = ("sklearn", "numpy", "scipy")

    @classmethod
    def of(cls, fitted: Any) -> Self:
        part = cls()
        part.learned = {"skops": np.frombuffer(skops.io.dumps(fitted), np.uint8)}
        return part

    @cached_property
    def fitted(self) -> Any:
        content = self.learned["skops"].tobytes()
        types = skops.io.get_untrusted_types(data=content)
        return skops.io.loads(content, trusted=[name for name in types if name.partition(".")[0] in self.trusted])
