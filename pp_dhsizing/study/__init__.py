"""Every assumption of a run, validated, with units in the names."""

from pp_dhsizing.study.model import Study

__all__ = ["Study"]
