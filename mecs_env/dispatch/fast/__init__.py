"""The fast engine: a pooled LP that stays alive in HiGHS."""
