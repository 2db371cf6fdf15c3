"""HiGHS and an exact compiled kernel for parametric MILPs. They know nothing about energy."""
