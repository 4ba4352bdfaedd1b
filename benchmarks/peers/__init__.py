"""The same work, as users of other libraries would write it. Each module needs the `bench` extra."""
