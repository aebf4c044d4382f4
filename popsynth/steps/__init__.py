"""The built-in verbs. Each gathers tables, calls a method and stores the result."""
