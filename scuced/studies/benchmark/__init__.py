"""The benchmark's timed runs, and the contenders that screening is compared with."""
