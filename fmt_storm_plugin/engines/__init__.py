"""The engines. Each is a module with `estimate(question)` and `solve(question, watch)`; `auto` lists them."""
