"""The kriging equations, and the two solvers that close them."""
