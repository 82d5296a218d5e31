"""`plot`: one name for every kind of picture."""

from typing import Any

from meshfree.geometry import Domain


def plot(
    thing: Any,
    ax: Any = None,
    *,
    domain: Domain | None = None,
    at: Any = None,
    displacement: Any = None,
    **style: Any,
) -> Any:
    """Draw a function, an expression or a study, and return the matplotlib axes."""
    from meshfree import study
    from meshfree.plotting.fields import plot_field

    listed = list(thing) if isinstance(thing, list | tuple) else [thing]
    if listed and all(isinstance(each, getattr(study, "Study", ())) for each in listed):
        from meshfree.plotting.studies import plot_studies

        return plot_studies(listed, ax)
    return plot_field(thing, ax, domain, at, displacement, style)
