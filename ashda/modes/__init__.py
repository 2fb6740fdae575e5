"""Who turns the cycle, and when: from start to end, in operations, or as tasks. Also `check` and `fetch`."""
