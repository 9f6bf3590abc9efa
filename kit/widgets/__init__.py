"""Views of a Study. They hold no numerics, and never talk to each other."""
