import pytest

from meshfree.linalg import rim


@pytest.fixture
def steps(monkeypatch):
    """The Krylov steps of each restart."""
    counts = []

    def counted(krylov):
        def count(_):
            counts[-1] += 1

        def run(*arguments, **options):
            counts.append(0)
            return krylov(*arguments, callback=count, **options)

        return run

    for name in ("cg", "bicgstab"):
        monkeypatch.setattr(rim, name, counted(getattr(rim, name)))
    return counts
