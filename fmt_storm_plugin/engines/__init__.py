"""The engines. `registry` lists them, and `auto` picks among them."""
