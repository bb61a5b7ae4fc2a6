"""From text in R's notation to a syntax tree. Python's parser sees only placeholder names."""

import ast
import re

from ...core.errors import ModelError

_TOKEN = re.compile(
    r"""`[^`]+` | '[^']*' | "[^"]*" | (?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)? | [^\W\d][\w.]*
    | %in% | %% | \*\* | [<>=!]= | && | \|\| | \S""",
    re.VERBOSE,
)
_FROM_R = {"^": "**", "&": "and", "&&": "and", "|": "or", "||": "or", "!": "not", "%in%": "in", "%%": "%"}
_WORDS = ("and", "or", "not", "in")
_TRUTHS = {"TRUE": "True", "FALSE": "False", "True": "True", "False": "False"}


def tokens_of(text: str) -> list[str]:
    """The names, numbers, quoted texts and operators of an expression, in order."""
    return _TOKEN.findall(text)


def is_name(token: str) -> bool:
    """Whether a token is a name, either plain or in backquotes."""
    return (token[0] == "`" and len(token) > 2) or token[0].isidentifier()


def tree_of(tokens: list[str], example: str) -> ast.expr:
    """The syntax tree of the tokens. If they are no expression, the error's message ends with ``example``."""
    spelling = _FROM_R | {word: word for word in _WORDS} | (_TRUTHS if len(tokens) > 1 else {})
    names = [token.strip("`") for token in tokens]
    source = []
    for token in tokens:
        if token in spelling:
            source.append(spelling[token])
        elif is_name(token):
            # The placeholder x3 stands for names[3], and is replaced by that once the tree is built.
            source.append(f"x{names.index(token.strip('`'))}")
        else:
            source.append(token)
    try:
        tree = ast.parse(" ".join(source), mode="eval").body
        for node in ast.walk(tree):
            if isinstance(node, ast.Name):
                node.id = names[int(node.id[1:])]
            elif isinstance(node, ast.keyword) and node.arg:
                node.arg = names[int(node.arg[1:])]
        # Whatever is too deep to be written out is too deep to be interpreted.
        ast.unparse(tree)
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise ModelError(f"{' '.join(tokens)!r} cannot be read. {example}") from None
    return tree
