"""One PTX instruction as C, for those that CuPy's kernels use. Approximations become exact."""

import re

OPERATORS = {
    "add": "+",
    "sub": "-",
    "mul": "*",
    "div": "/",
    "rem": "%",
    "and": "&",
    "or": "|",
    "xor": "^",
}
COMPARISONS = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
COMPARISONS |= {"lo": "<", "ls": "<=", "hi": ">", "hs": ">="}
FUNCTIONS = {
    "sqrt": "sqrt",
    "ex2": "exp2",
    "lg2": "log2",
    "sin": "sin",
    "cos": "cos",
    "tanh": "tanh",
}
ROUNDINGS = {"rni": "rint", "rzi": "trunc", "rmi": "floor", "rpi": "ceil"}
TESTS = {"finite": "isfinite", "infinite": "isinf", "notanumber": "isnan"}
WIDE = "unsigned __int128"


def split_operands(text):
    return [part.strip() for part in re.findall(r"\{[^}]*\}|\[[^\]]*\]|[^,\s][^,]*", text)]


def raw(operand, symbols):
    """An operand as 64 raw bits."""
    if index := re.fullmatch(r"%(n?tid|n?ctaid)\.([xyz])", operand):
        return f"T.{index[1]}[{'xyz'.index(index[2])}]"
    if operand in ("%laneid", "WARP_SZ"):
        return "T.laneid" if operand == "%laneid" else "32"
    if operand[0] == "!":
        return "!" + raw(operand[1:], symbols)
    if operand in symbols:
        return symbols[operand]
    if re.match(r"0[dfDF][0-9A-Fa-f]{8}", operand):
        return f"0x{operand[2:]}ULL"
    if re.match(r"-?\d", operand):
        return f"({operand.rstrip('U')}ULL)"
    return operand.replace("%", "R_")


def translate_instruction(text, symbols):
    if guarded := re.match(r"@(!?%?\w+)\s+(.*)", text, re.S):
        return f"if ({raw(guarded[1], symbols)}) {{ {translate_instruction(guarded[2], symbols)} }}"
    return Instruction(text, symbols).as_c()


class Instruction:
    """Operand 0 is the destination."""

    def __init__(self, text, symbols):
        name, self.rest = [*text.split(None, 1), ""][:2]
        self.text, self.symbols, self.operands = text, symbols, split_operands(self.rest)
        self.name, *self.modifiers = name.split(".")
        self.types = [m for m in self.modifiers if re.fullmatch(r"[usbf](8|16|32|64)|pred", m)]
        self.type = self.types[-1] if self.types else "b64"
        self.is_real = self.type[0] == "f"
        self.bits = 1 if self.type == "pred" else int(self.type[1:])

    def as_c(self):
        if special := getattr(self, f"op_{self.name}", None):
            return special()
        if self.name in ("addc", "subc", "madc") or "cc" in self.modifiers:
            return self.with_carry()
        if self.name in ("mul", "mad") and not self.is_real:
            return self.whole_product()
        return self.put(self.expression())

    def raw(self, at):
        return raw(self.operands[at] if isinstance(at, int) else at, self.symbols)

    def get(self, at, kind=None):
        kind = kind or self.type
        if kind[0] != "f":
            return f"(({kind}){self.raw(at)})"
        value = f"get_{kind}({self.raw(at)})"
        return f"flushed({value})" if kind == "f32" and "ftz" in self.modifiers else value

    def put(self, value, kind=None):
        kind = kind or self.type
        if kind[0] != "f":
            return f"{self.raw(0)} = ({kind})({value});"
        if "sat" in self.modifiers:
            value = f"__builtin_fmin(__builtin_fmax({value}, 0), 1)"
        if kind == "f32" and "ftz" in self.modifiers:
            value = f"flushed({value})"
        return f"{self.raw(0)} = put_{kind}({value});"

    def address(self, operand):
        base, _, offset = operand[1:-1].partition("+")
        place = f"{self.raw(base.strip())} + ({offset or 0})"
        return f"(SH + (u32)({place}))" if "shared" in self.modifiers else f"({place})"

    def builtin(self, function, *arguments):
        return f"__builtin_{function}{'f' * (self.type == 'f32')}({', '.join(arguments)})"

    def expression(self):
        """For an instruction that only computes a value."""
        name, count, bits = self.name, len(self.operands), self.bits
        a, b, c = (self.get(at) if at < count else None for at in (1, 2, 3))
        modes = [mode for mode, word in enumerate(("rm", "rp", "rz"), 1) if word in self.modifiers]
        if self.is_real and modes:
            exact = (
                self.builtin("fma", "operand", b, c)
                if name == "fma"
                else f"operand {OPERATORS[name]} {b}"
            )
            return f"({{ {self.type} operand = {a}; ROUNDED({modes[0]}, {exact}); }})"
        if name in ("div", "rem") and not self.is_real:
            return f"{b} ? {a} {OPERATORS[name]} {b} : -1"
        if name in OPERATORS:
            return f"{a} {OPERATORS[name]} {b}"
        if name in FUNCTIONS:
            return f"__builtin_{FUNCTIONS[name]}({a})"
        if self.is_real and name in ("abs", "min", "max"):
            return self.builtin(f"f{name}", *filter(None, (a, b)))
        shift = self.get(2, "u32") if count > 2 else None
        simple = {
            "fma": lambda: self.builtin("fma", a, b, c),
            "mad": lambda: self.builtin("fma", a, b, c),
            "copysign": lambda: self.builtin("copysign", b, a),
            "not": lambda: f"{'!' if self.type == 'pred' else '~'}{a}",
            "neg": lambda: f"-{a}",
            "abs": lambda: f"{a} < 0 ? -{a} : {a}",
            "min": lambda: f"{a} < {b} ? {a} : {b}",
            "max": lambda: f"{a} > {b} ? {a} : {b}",
            "rcp": lambda: f"1 / {a}",
            "rsqrt": lambda: f"1 / __builtin_sqrt({a})",
            "shl": lambda: f"{shift} >= {bits} ? 0 : (U){a} << {shift}",
            "shr": lambda: f"{shift} >= {bits} ? ({a} < 0 ? -1 : 0) : {a} >> {shift}",
            "prmt": lambda: f"permute_bytes({a}, {b}, {c})",
            "bfi": lambda: f"insert_bits({a}, {b}, {c}, {self.get(4)})",
        }
        if name not in simple:
            raise NotImplementedError(self.text)
        return simple[name]()

    def whole_product(self):
        twice = (
            self.type[0] + "64" if self.bits < 64 else WIDE if self.type[0] == "u" else "__int128"
        )
        kind = f"{self.type[0]}{2 * self.bits}" if "wide" in self.modifiers else self.type
        product = f"(({twice}){self.get(1)} * {self.get(2)})"
        product = f"({product} >> {self.bits})" if "hi" in self.modifiers else product
        return self.put(product + (f" + {self.get(3, kind)}" if self.name == "mad" else ""), kind)

    def with_carry(self):
        carry, unsigned = "CARRY" if self.name.endswith("c") else "0", f"u{self.bits}"
        if self.name.startswith("mad"):
            shift = self.bits * ("hi" in self.modifiers)
            part = f"({self.type})(({WIDE}){self.get(1)} * {self.get(2)} >> {shift})"
            total = f"({WIDE}){part} + {self.get(3)} + {carry}"
        else:
            sign = OPERATORS[self.name[:3]]
            total = f"({WIDE}){self.get(1, unsigned)} {sign} {self.get(2, unsigned)} {sign} {carry}"
        kept = f"CARRY = total >> {self.bits} & 1;" * ("cc" in self.modifiers)
        return f"{{ {WIDE} total = {total}; {self.put('total')} {kept} }}"

    def op_ret(self):
        return "return;"

    op_exit = op_ret

    def op_trap(self):
        return "__builtin_trap();"

    def op_bra(self):
        return f"goto {self.operands[0]};"

    def op_bar(self):
        return f"warp_barrier({self.raw(0)});" if "warp" in self.modifiers else "block_barrier();"

    op_barrier = op_bar

    def op_membar(self):
        return ";"

    op_fence = op_membar

    def op_call(self):
        call = re.match(r"(?:\((.*?)\)\s*,)?\s*(\w+)\s*(?:,\s*\((.*)\))?", self.rest, re.S)
        results, function, arguments = call.groups("")
        if function == "__assertfail":
            return self.op_trap()
        passed = split_operands(results) + split_operands(arguments)
        return f"{function}({', '.join(f'(char *){name}' for name in passed)});"

    def op_ld(self):
        registers, place = self.operands[:2][:: -1 if self.name == "st" else 1]
        kind, lines = self.type if self.type[0] == "s" else f"u{self.bits}", []
        for at, register in enumerate(split_operands(registers.strip("{}"))):
            sides = [self.raw(register), f"(({kind} *){self.address(place)})[{at}]"]
            lines += [" = ".join(sides[:: -1 if self.name == "st" else 1]) + ";"] * (
                register != "_"
            )
        return " ".join(lines)

    op_ldu = op_st = op_ld

    def op_cvta(self):
        offset = f" {'-' if 'to' in self.modifiers else '+'} (U)SH" * ("shared" in self.modifiers)
        return f"{self.raw(0)} = {self.raw(1)}{offset};"

    def op_mov(self):
        target, source = self.operands
        if "{" not in target + source:
            return f"{self.raw(0)} = {self.raw(1)}{' & 1' * (self.type == 'pred')};"
        parts = split_operands((target if target[0] == "{" else source)[1:-1])
        width = self.bits // len(parts)
        if target[0] == "{":
            taken = ((self.raw(part), at * width) for at, part in enumerate(parts) if part != "_")
            return " ".join(
                f"{part} = (u{width})({self.raw(1)} >> {shift});" for part, shift in taken
            )
        packed = (f"(U)(u{width}){self.raw(part)} << {at * width}" for at, part in enumerate(parts))
        return f"{self.raw(0)} = {' | '.join(packed)};"

    def op_selp(self):
        return f"{self.raw(0)} = {self.raw(3)} ? {self.raw(1)} : {self.raw(2)};"

    def op_setp(self):
        assert len(self.operands) == 3 and "|" not in self.operands[0], self.text
        a, b, test = self.get(1), self.get(2), self.modifiers[0]
        unordered = f"__builtin_isunordered((f64){a}, (f64){b})"
        if test in ("nan", "num"):
            holds = "!" * (test == "num") + unordered
        elif len(test) == 3:
            holds = f"({unordered} || {a} {COMPARISONS[test[:2]]} {b})"
        else:
            holds = f"({f'!{unordered} && ' * self.is_real}{a} {COMPARISONS[test]} {b})"
        if self.name == "setp":
            return f"{self.raw(0)} = {holds};"
        return self.put(holds if self.types[0][0] == "f" else f"-{holds}", self.types[0])

    op_set = op_setp

    def op_testp(self):
        return self.put(f"!!__builtin_{TESTS[self.modifiers[0]]}({self.get(1)})", "pred")

    def op_cvt(self):
        kind, value = self.types[0], self.get(1)
        for modifier in ROUNDINGS.keys() & self.modifiers:
            value = f"__builtin_{ROUNDINGS[modifier]}({value})"
        if self.is_real and kind[0] != "f":  # a GPU saturates, where C leaves it undefined
            bits, signed = int(kind[1:]), kind[0] == "s"
            low, high = f"-0x1p{bits - 1}" if signed else "0", f"0x1p{bits - signed}"
            of_nan = f"(1ULL << {bits - 1})" if self.type == "f64" or bits == 64 else "0"
            cases = f"v != v ? ({kind}){of_nan} : v <= {low} ? ({kind}){low}"
            cases += f" : v >= {high} ? ({kind}){2 ** (bits - signed) - 1}ULL : ({kind})v"
            value = f"({{ f64 v = {value}; {cases}; }})"
        return self.put(value, kind)

    def op_shfl(self):
        target, _, valid = self.operands[0].partition("|")
        step, clamp, mode = f"({self.raw(2)} & 31)", self.raw(3), self.modifiers[1]
        segment = f"({clamp} >> 8 & 31)"
        limit = f"(int)((T.laneid & {segment}) | ({clamp} & 31 & ~{segment}))"
        lanes = {
            "up": f"T.laneid - {step}",
            "down": f"T.laneid + {step}",
            "bfly": f"T.laneid ^ {step}",
        }
        lane = lanes.get(mode, f"(T.laneid & {segment}) | ({step} & ~{segment})")
        lines = [
            f"int lane = {lane}, valid = lane {'>=' if mode == 'up' else '<='} {limit};",
            f"{self.raw(target)} = shuffle({self.raw(1)}, valid ? lane : T.laneid, {self.raw(4)});",
            f"{self.raw(valid)} = valid;" if valid else "",
        ]
        return f"{{ {' '.join(lines)} }}"

    def op_atom(self):
        assert "add" in self.modifiers, self.text
        place = f"{self.type} *place = ({self.type} *){self.address(self.operands[1])}"
        return f"{{ {place}, before = *place; *place += {self.get(2)}; {self.put('before')} }}"

    def op_shf(self):
        both, shift = f"((U){self.get(2)} << 32 | {self.get(1)})", f"({self.get(3)} & 31)"
        return self.put(
            f"({both} << {shift}) >> 32" if "l" in self.modifiers else f"{both} >> {shift}"
        )

    def op_bfe(self):
        start, length = self.get(2, "u8"), self.get(3, "u8")
        raised = f"({self.type})({self.get(1)} << ({self.bits} - {start} - {length}))"
        return self.put(f"{raised} >> ({self.bits} - {length})")

    def op_clz(self):
        value = self.get(1)
        return self.put(
            f"{value} ? __builtin_clzll({value}) - {64 - self.bits} : {self.bits}", "u32"
        )

    def op_popc(self):
        return self.put(f"__builtin_popcountll({self.get(1)})", "u32")
