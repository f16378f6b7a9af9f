"""The engines. Each is a module with `estimate(question)` and `solve(question, progress)`; `auto` lists them."""
