"""All that is compiled. `simd` is the language, `runtime` feeds it tiles, and the rest are
the algorithms: `folding` for statistics that join from parts, `algorithms` for the others.
"""
