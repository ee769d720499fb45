"""What a reporter makes of a stored run."""

from dataclasses import dataclass, field

from assortopt.reporting.exhibit import Exhibit


@dataclass
class Report:
    """The derived files, and then what the terminal shows, in this order."""

    files: dict[str, bytes]  # by name within the run's folder
    tables: list[Exhibit]  # long ones, which scroll by before the findings
    warnings: list[str]
    findings: list[str]
    details: list[Exhibit] = field(default_factory=list)  # short ones, after the findings
    places: dict[str, str] = field(default_factory=dict)  # what to open: a label, and a name in the folder
