"""Linear and mixed-integer programs, and the back ends that solve them."""
