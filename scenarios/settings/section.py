"""The base of every scenario section."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """Immutable and closed to unknown keys. The docstring under a key documents it, with its unit."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )
