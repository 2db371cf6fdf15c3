"""HiGHS and an exact compiled solver for parametric MILPs. Neither is specific to power systems."""
