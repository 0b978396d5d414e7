"""The mathematics on plain arrays. Internal: nothing here is public, validates or knows units."""

__all__: list[str] = []
