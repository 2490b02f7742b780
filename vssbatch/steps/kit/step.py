"""The common shape of the steps."""

from collections.abc import Mapping
from typing import Any, ClassVar, Generic, TypeVar

from vssbatch.results.schema import Table
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.settings import Settings

S = TypeVar("S", bound=Settings)


class Step(Generic[S]):
    """One stage of a job. Steps find each other by the types of the products that they exchange.

    Every step's `read` is called before any step's `compute`, so that bad input is refused at once. Both run
    where the job is driven: they hand all real work to `job.work`.
    """

    name: ClassVar[str]
    section: ClassVar[str]
    settings_type: ClassVar[type[Settings]]
    provides: ClassVar[tuple[type, ...]] = ()
    uses: ClassVar[tuple[type, ...]] = ()
    """Products that it takes if other steps of the job happen to provide them."""
    tables: ClassVar[tuple[Table, ...]] = ()
    stands_alone: ClassVar[bool] = False
    """Whether it makes a job without the stations of [city]."""

    def __init__(self, settings: S, sections: Mapping[str, Any] | None = None) -> None:
        self.settings = settings
        self.sections = sections or {}
        """The settings of every section that the spec has, by name."""

    def is_requested(self) -> bool:
        """Whether its section's presence asks for this step. If not, it runs only when another needs it."""
        return True

    def needs(self) -> tuple[type, ...]:
        """Products that it cannot do without. Their steps join the job, with default settings if need be."""
        return ()

    def describe(self) -> str:
        """What it will do, in a line. Called after `read`."""
        raise NotImplementedError

    def read(self, job: Job) -> None:
        """Read and validate inputs."""

    def compute(self, job: Job) -> None:
        """Make its products, tables and notes."""
