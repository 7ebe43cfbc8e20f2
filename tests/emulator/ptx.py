"""A module of PTX as C: its functions, variables, labels and registers."""

import re
from pathlib import Path

from tests.emulator.instructions import raw, split_operands, translate_instruction

PRELUDE = Path(__file__).with_name("prelude.h").read_text()
COMMENT = re.compile(r"//[^\n]*|/\*.*?\*/", re.S)
DIRECTIVE = re.compile(
    r"^\s*\.(version|target|address_size|pragma|loc|file|maxntid|minnctapersm)\b.*", re.M
)
FUNCTION = re.compile(
    r"(?:\.(?:visible|weak|extern)\s+)*\.(entry|func)\s*(\([^)]*\))?\s*(\w+)\s*(\([^)]*\))?"
    r"\s*(?:\.noreturn\s*)?([{;])"
)
VARIABLE = re.compile(
    r"\.(shared|global|const|local|param)\s+(?:\.align\s+\d+\s+)?\.(\w+)\s+(\w+)(?:\[(\d*)\])?"
    r"(?:\s*=\s*(.*))?",
    re.S,
)
LABEL, NEXT = re.compile(r"(\w+):"), re.compile(r"\s*(?=\S)")
DYNAMIC_SHARED = 65536


def translate(ptx):
    """Kernel NAME becomes `void K_NAME(char **arguments)`."""
    ptx = DIRECTIVE.sub("", COMMENT.sub("", ptx).replace("$", "_S"))
    module, lines, at = Module(), [PRELUDE], 0
    while start := NEXT.match(ptx, at):
        at = start.end()
        if function := FUNCTION.match(ptx, at):
            line, at = module.function(*function.groups("")), function.end()
        elif ptx[at] in "{}":
            line, at = ptx[at], at + 1
        elif label := LABEL.match(ptx, at):
            line, at = f"{label[1]}:;", label.end()
        else:
            end = ptx.index(";", at)
            line, at = module.statement(ptx[at:end].strip()), end + 1
        lines.append(line)
    return "\n".join(lines)


class Module:
    def __init__(self):
        self.symbols, self.shared_bytes = {}, 0

    def function(self, kind, results, name, arguments, opening):
        names = re.findall(r"(\w+)(?:\[\d+\])?\s*[,)]", results + arguments)
        self.symbols |= {each: f"(U){each}" for each in names}
        if kind == "entry":
            unpacked = "".join(f"char *{each} = arguments[{at}];" for at, each in enumerate(names))
            return f"void K_{name}(char **arguments) {{ U CARRY; {unpacked}"
        signature = f"static void {name}({', '.join(f'char *{each}' for each in names)})"
        return signature + (" { U CARRY;" if opening == "{" else ";")

    def statement(self, text):
        if text.startswith(".reg"):
            return self.registers(re.sub(r"^\.reg\s*\.\w+\s+", "", text))
        if text.startswith("."):
            return self.variable(*VARIABLE.search(text).groups())
        return translate_instruction(text, self.symbols) if text else ""

    def registers(self, text):
        names = []
        for each in split_operands(text):
            run = re.fullmatch(r"(.*)<(\d+)>", each)
            names += [f"{run[1]}{at}" for at in range(int(run[2]))] if run else [each]
        return f"U {', '.join(raw(name, self.symbols) for name in names)};"

    def variable(self, space, kind, name, count, values):
        if space == "shared":  # its name stands for an offset
            self.symbols[name] = str(DYNAMIC_SHARED if count == "" else self.shared_bytes)
            self.shared_bytes += (int(count or 1) * int(kind[1:]) // 8 + 15) // 16 * 16
            return ""
        self.symbols[name] = f"(U){name}"
        values = re.sub(r"0[dfDF]([0-9A-Fa-f]{8,16})", r"0x\1", values or "").strip("{}")
        storage = "static " if space in ("global", "const") else ""
        start = f" = {{{values}}}" if values else ""
        return f"{storage}u{kind[1:]} {name}[{count or 1}] __attribute__((aligned(16))){start};"
