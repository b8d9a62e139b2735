"""Models whose theorems are known from the literature, each with its shares."""

from claiming import model

RATES = {"L": 10, "b": 0.05, "m": 0.1, "g": 0.5, "d": 0.05}

MODELS = {
    "sirs": model(
        "I", RATES | {"w": 0.2},
        S="L - b*S*I - m*S + w*R", I="b*S*I - (g + m + d)*I", R="g*I - (w + m)*R",
    ),
    "sis": model("I", RATES, S="L - b*S*I - m*S + g*I", I="b*S*I - (g + m + d)*I"),
    "seirs": model(
        "E I", RATES | {"w": 0.2, "s": 1},
        S="L - b*S*I - m*S + w*R", E="b*S*I - (s + m)*E", I="s*E - (g + m + d)*I",
        R="g*I - (w + m)*R",
    ),
    "staged": model(
        "A B C", {"L": 10, "m": 0.1, "b1": 0.02, "b2": 0.01, "b3": 0.03, "k1": 1, "k2": 1, "k3": 1},
        definitions={"f": "b1*A + b2*B + b3*C"},
        S="L - f*S - m*S", A="f*S - (k1 + m)*A", B="k1*A - (k2 + m)*B", C="k2*B - (k3 + m)*C",
    ),
    "vector-host": model(
        "I V", RATES | {"P": 50, "c": 0.02, "n": 0.5},
        S="L - b*S*V - m*S", I="b*S*V - (g + m)*I", R="g*I - m*R", U="P - c*U*I - n*U",
        V="c*U*I - n*V",
    ),
    "dengue": model(
        "I V", {"L": 10, "m": 0.1, "g": 0.5, "a": 1, "b": 0.7, "P": 100, "c": 0.7, "n": 0.5},
        definitions={"N": "S + I + R"},
        S="L - a*b*S*V/N - m*S", I="a*b*S*V/N - (g + m)*I", R="g*I - m*R",
        U="P - a*c*U*I/N - n*U", V="a*c*U*I/N - n*V",
    ),
    "leaky-vaccine": model(
        "I", {"L": 10, "b": 0.05, "m": 0.1, "g": 0.5, "v": 0.3, "w": 0.1, "e": 0.8},
        S="L - b*S*I - (m + v)*S + g*I + w*V", V="v*S - (1 - e)*b*V*I - (m + w)*V",
        I="b*S*I + (1 - e)*b*V*I - (g + m)*I",
    ),
    "saturated": model(
        "E I", RATES | {"s": 1, "a": 0.1},
        S="L - b*S*I/(1 + a*I) - m*S", E="b*S*I/(1 + a*I) - (s + m)*E", I="s*E - (g + m + d)*I",
        R="g*I - m*R",
    ),
    "standard": model(
        "I", RATES | {"b": 2}, definitions={"N": "S + I + R"},
        S="L - b*S*I/N - m*S", I="b*S*I/N - (g + m + d)*I", R="g*I - m*R",
    ),
    "virus": model(
        "I V", {"L": 10, "m": 0.1, "b": 0.01, "d": 0.5, "k": 20, "c": 3},
        T="L - m*T - b*T*V", I="b*T*V - d*I", V="k*I - c*V",
    ),
    "cholera": model(
        "I B", RATES | {"K": 10, "x": 2, "n": 0.3, "h": 0.01, "b": 0.5},
        S="L - b*S*B/(K + B) - h*S*I - m*S", I="b*S*B/(K + B) + h*S*I - (g + m)*I",
        B="x*I - n*B",
    ),
    "tuberculosis": model(
        "E I", RATES | {"p": 0.1, "k": 0.05},
        S="L - b*S*I - m*S", E="(1 - p)*b*S*I - (k + m)*E + g*I", I="p*b*S*I + k*E - (g + m + d)*I",
    ),
}  # fmt: skip

SHARES = {"leaky-vaccine": ["1 - e"], "tuberculosis": ["1 - p"]}
