"""Random format 2 life cycles, small enough for a dense matrix at mesh=8 and quality_nodes=3.

Each has the parameters `a` (the intercept of survival, which varies between years if anything does), `b` (a size slope,
or a factor of births where nothing has a size) and, if there is a destination, `m` (which shifts it). The `name` reads
"number: shape, environment, regulation", so that a test can choose among them.
"""

import numpy as np

MESH, QUALITY_NODES, MOST_STATES = 8, 3, 150
QUALITY_RANGE = {"lower": -1.5, "upper": 1.5}
ANY_SIGN = ["normal", "t", "density", "uniform"]
POSITIVE = ["lognormal", "gamma", "exponential"]


def random_life_cycle(number):
    return Draw(number).content()


def count_states(stage):
    ages = stage.get("max_age", 0) + 1
    return ages * (QUALITY_NODES if has_quality(stage) else 1) * (MESH if "size" in stage else 1)


def has_quality(stage):
    return "quality" in stage or "quality_sd" in stage


def centre(limits):
    return (limits["lower"] + limits["upper"]) / 2


class Draw:
    def __init__(self, number):
        self.number, self.rng = number, np.random.default_rng(number)
        self.parameters, self.rates, self.totals, self.transitions = {}, {}, {}, {}
        # The first two shapes are those for which an engine has fast paths.
        self.shape = self.pick(["size_only", "size_and_age"] + ["general"] * 4)
        if self.shape == "size_only":
            self.stages = {"plant": {"size": self.size_range()}}
            self.years, self.regulation = "year_sd", self.pick(["supply", "saturating"])
        elif self.shape == "size_and_age":
            self.stages = {"plant": {"size": self.size_range(), "max_age": self.pick([2, 3])}}
            if self.chance(0.5):
                self.stages["plant"]["quality_sd"] = self.between(0.3, 0.6)
            self.years = self.pick(["constant", "types", "markov"])
            self.regulation = self.pick(["none", "none", "supply", "saturating"])
        else:
            self.stages = self.general_stages()
            self.years = self.pick(["constant", "types", "markov", "year_sd", "covariates"])
            self.regulation = self.pick(["none"] * 7 + ["supply", "saturating", "logistic", "destination", "nested"])
        self.sized = any("size" in stage for stage in self.stages.values())
        if self.regulation == "destination" and not self.sized:
            self.regulation = "saturating"

    def content(self):
        moves, births = self.routes()
        for source in self.stages:
            self.add_moves(source, [route for route in moves if route[0] == source])
        self.add_births(births)
        environment = self.environment()
        content = {
            "format": 2,
            "name": f"{self.number}: {self.shape}, {self.years}, {self.regulation}",
            "stages": self.stages,
            "parameters": self.parameters,
            "rates": self.rates,
            "totals": self.totals,
            "transitions": self.transitions,
            "eviction": self.pick(["corrected", "ignored", "ends"]),
            "environment": environment,
        }
        return {key: value for key, value in content.items() if value}

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def chance(self, probability):
        return self.rng.random() < probability

    def between(self, low, high):
        return round(float(self.rng.uniform(low, high)), 2)

    def parameter(self, name, low, high):
        """Declare a parameter when it is first used, so that none is idle."""
        self.parameters.setdefault(name, self.between(low, high))
        return name

    def size_range(self):
        lower = self.pick([0.0, 0.5])
        return {"lower": lower, "upper": lower + self.pick([3.6, 4.0])}

    def general_stages(self):
        names = self.pick([["adult"], ["young", "adult"], ["young", "middle", "adult"]])
        # Mostly one range and always one sd, so that a move can keep a size or a quality.
        usual_range, quality_sd = self.size_range(), self.between(0.3, 0.6)
        while True:
            stages = {name: {} for name in names}
            for stage in stages.values():
                if self.chance(0.7):
                    stage["size"] = dict(usual_range) if self.chance(0.7) else self.size_range()
                if self.chance(0.35):
                    stage.update(max_age=self.pick([2, 3]), last_age=self.pick(["dies", "stays"]))
                stage.update(self.pick([{}, {}, {"quality_sd": quality_sd}, {"quality": dict(QUALITY_RANGE)}]))
            if sum(map(count_states, stages.values())) <= MOST_STATES:
                return stages

    def routes(self):
        """List the moves and the births as (from, to, spare). Without the spare ones, every state is still reached."""
        names = list(self.stages)
        moves, births = [], [(names[-1], names[0], False)]
        for index, name in enumerate(names):
            aged = "max_age" in self.stages[name]
            if aged or name == names[-1] or self.chance(0.6):
                moves.append((name, name, False))
            if name != names[-1]:
                moves.append((name, names[index + 1], False))
                if aged:  # or its last class might leave nothing behind
                    births.append((name, names[0], False))
            if aged and index > 0 and "max_age" in self.stages[names[index - 1]]:  # or nothing would arrive aged 0
                births.append((names[-1], name, False))
        if self.shape == "general":
            moves += [(self.pick(names), self.pick(names), True) for _ in range(self.pick([0, 1, 2]))]
            if self.chance(0.4):
                births.append((names[-1], self.pick(names), True))
        return moves, births

    def add_survival(self, name):
        stage = self.stages[name]
        predictor = self.parameter("a", 0.4, 1.2)
        if "size" in stage:
            self.rates["vigour"] = f"{self.parameter('b', 0.2, 0.6)} * (size - 2)"  # one rate for several stages
            predictor += " + vigour"
        if "max_age" in stage:
            predictor += f" - {self.between(0.05, 0.2)} * age"
        if has_quality(stage):
            predictor += f" + {self.between(0.2, 0.6)} * quality"
        if self.years == "covariates":
            predictor += f" + 0.5 * (rain - 1) - {self.parameter('chill', 0.2, 0.4)} * frost"
        if self.regulation == "logistic":
            predictor += " - 0.5 * crowd / capacity"
        rate = "survival" if name == list(self.stages)[-1] else f"survival_{name}"
        self.rates[rate] = f"{self.between(0.85, 0.95)} * logistic({predictor})"
        return rate

    def add_moves(self, source, routes):
        """Break the stage's survival into a share for each move."""
        left = self.add_survival(source)
        for index, route in enumerate(routes):
            rate = left
            if index < len(routes) - 1:
                share = self.between(0.3, 0.5)
                if "size" in self.stages[source] and self.chance(0.5):
                    share = f"share_{source}_{index}"
                    self.rates[share] = f"logistic({self.parameter('c', 0.2, 0.6)} - {self.between(0.2, 0.5)} * size)"
                rate, left = f"{left} * {share}", f"{left} * (1 - {share})"
            self.add_transition("rate", rate, *route)

    def add_births(self, routes):
        # Long cycles need more births to persist, and a regulated population must grow when it is rare.
        level = ({1: 0.7, 2: 1.5, 3: 3.2} if self.regulation == "none" else {1: 1.7, 2: 5, 3: 14})[len(self.stages)]
        if self.regulation == "logistic":  # it overcompensates, and would cycle
            level = 1.5 * level**0.5
        fecundities = {}
        for source in dict.fromkeys(route[0] for route in routes):
            stage = self.stages[source]
            is_adult = source == list(self.stages)[-1]
            fecundity = f"{self.between(0.7 * level, 1.3 * level) if is_adult else self.between(0.1, 0.3)}"
            if "size" in stage:
                fecundity += f" * exp({self.parameter('seeds.size', 0.1, 0.3)} * (size - {centre(stage['size']):g}))"
            if "max_age" in stage and self.chance(0.5):
                fecundity += " * ifelse(age > 0, 1.2, 0.6)"
            if has_quality(stage) and self.chance(0.5):
                fecundity += " * 2 * pnorm(0.3 * quality)"
            if is_adult and self.chance(0.5):
                fecundity += " * 1.6 * survival"
            fecundities[source] = "fecundity" if is_adult else f"fecundity_{source}"
            self.rates[fecundities[source]] = fecundity

        factors = self.add_regulation(fecundities)
        if not self.sized:
            factors += f" * {self.parameter('b', 0.8, 1.2)}"
        if self.years == "covariates":
            factors += " * rain"
        for index, route in enumerate(routes):
            minor = " * 0.3" if index > 0 and fecundities[route[0]] == "fecundity" else ""
            self.add_transition("births", fecundities[route[0]] + factors + minor, *route)

    def add_regulation(self, fecundities):
        """Declare the totals, and return the factor that they put on births."""
        if self.regulation == "none":
            return ""
        if self.regulation == "supply":
            self.totals["seeds"] = fecundities
            return f" * {self.parameter('recruits', 40, 400)} / seeds"
        self.parameter("capacity", 60, 250)
        weights = {}
        for name, stage in self.stages.items():
            w = self.parameter("w", 0.6, 1.2)
            weights[name] = f"{w} * exp(0.3 * (size - 2))" if "size" in stage else w
        if len(weights) > 1 and self.chance(0.5):
            weights[next(iter(weights))] = 1
        if self.regulation == "nested":  # declared before the total that it needs
            self.totals["shade"] = {"adult": "2 * w * (1 + crowd / (capacity + crowd))"}
        self.totals["crowd"] = weights
        if self.regulation == "logistic":
            self.rates["establishment"] = "0.2 + 0.8 * logistic(1.5 - crowd / capacity)"
            return " * establishment"
        # A total in a destination cannot be relied on to stop growth, so that kind saturates too.
        return " / (1 + shade / capacity)" if self.regulation == "nested" else " / (1 + crowd / capacity)"

    def add_transition(self, kind, number, source, target, spare):
        move = {"from": source, "to": target, kind: number}
        parent, child = self.stages[source], self.stages[target]
        general = self.shape == "general"
        for axis in ("size", "quality"):
            if axis not in child:
                continue
            can_keep = general and parent.get(axis) == child[axis] and (kind == "rate" or spare)
            if not (can_keep and self.chance(0.3)):
                resembles = kind == "rate" or (general and self.chance(0.5))
                move[axis] = self.destination(axis, child[axis], parent if resembles else {}, spare)
        name = "growth" if kind == "rate" else "recruitment"
        self.transitions[f"{name}_{len(self.transitions) + 1}" if general else name] = move

    def location(self, axis, limits, parent):
        """Give an expression that stays near the middle of the range, and so is positive for sizes."""
        middle = centre(limits) - self.between(0.3, 0.5)
        location = f"{middle:.2f} + {self.parameter('m', 0.3, 0.6)}"
        if "size" in parent:
            slope = self.between(0.2, 0.35) if axis == "size" else self.between(0.05, 0.2)
            location += f" + {slope} * (size - {centre(parent['size']):g})"
        if has_quality(parent):
            location += f" + {self.between(0.1, 0.2)} * quality"
        if "max_age" in parent and self.chance(0.5):
            location += " + 0.05 * age"
        if self.regulation == "destination":
            location += " + 0.4 * capacity / (capacity + crowd)"
        if self.chance(0.35):
            name = f"mean_{axis}_{len(self.transitions) + 1}"
            self.rates[name] = location
            return name
        return f"({location})"

    def destination(self, axis, limits, parent, spare):
        families = ANY_SIGN + POSITIVE + ["normal"] * 2 if axis == "size" else ANY_SIGN
        if "m" not in self.parameters:  # a uniform has no room for it
            families = [family for family in families if family != "uniform"]
        family = self.pick(families)
        cell = (limits["upper"] - limits["lower"]) / (MESH if axis == "size" else QUALITY_NODES)
        if family == "uniform":
            # Near the cells' edges, where the midpoint rule is good. Only a spare route may miss some cells.
            low = limits["lower"] + cell * (1.03 if spare else -0.97)
            high = limits["upper"] + cell * (-1.97 if spare and axis == "size" else 1.03 if spare else 0.03)
            return f"uniform({low:.4f}, {high:.4f})"

        mean = self.location(axis, limits, parent)
        if family == "gamma":
            return f"gamma({self.parameter('shape', 3, 5)}, shape / {mean})"
        sd = self.parameter(f"{axis}_spread", *((0.5, 0.8) if axis == "size" else (0.82, 0.95)))
        if family == "normal":
            if axis == "size" and "size" in parent and self.chance(0.3):
                sd += " * sqrt(1 + 0.1 * size)"
            return f"normal({mean}, {sd})"
        if family == "t":
            return f"t({mean}, {sd}, {self.parameter('df', 4, 8)})"
        if family == "density":  # these integrate to 1, as `ignored` takes them as they are
            x = f"{axis}_next"
            if axis == "size" and self.chance(0.5):  # undefined below 0, where `ends` looks
                return f"density(exp(-(log({x} / {mean}) / {sd})^2 / 2) / ({x} * {sd} * sqrt(2 * pi)))"
            z = f"({x} - {mean}) / (0.6 * {sd})"
            return f"density(logistic({z}) * (1 - logistic({z})) / (0.6 * {sd}))"
        if family == "lognormal":
            return f"lognormal(log({mean}), 0.75 * {sd})"
        return f"exponential(2 * {sd} / {mean})"

    def environment(self):
        environment, years = {}, self.years
        if years == "covariates":
            rows = self.pick([4, 5, 6])
            environment["covariates"] = {
                "rain": [self.between(0.6, 1.4) for _ in range(rows)],
                "frost": [self.between(-1, 1) for _ in range(rows)],
            }
            years = self.pick(["types", "year_sd"])  # so that `a` varies here too

        spreads = {"a": self.between(0.3, 0.6)}
        for name, spread in (("b", 0.08), ("m", 0.08), ("seeds.size", 0.05), ("recruits", 10.0)):
            if name in self.parameters and self.chance(0.5):
                spreads[name] = spread
        if years == "year_sd":
            environment["year_sd"] = spreads
            if len(spreads) > 1 and self.chance(0.5):
                environment["correlations"] = [[*list(spreads)[:2], self.between(-0.6, 0.6)]]
            if self.chance(0.25):
                environment["autocorrelation"] = self.between(0.2, 0.6)
        elif years in ("types", "markov"):
            count = self.pick([2, 3])
            environment["year_types"] = ["dry", "wet", "cold"][:count]
            for name, spread in spreads.items():
                steps = self.rng.permutation(np.linspace(-spread, spread, count))
                self.parameters[name] = [round(self.parameters[name] + float(step), 3) for step in steps]
            if years == "markov":
                # Sixteenths, so that each row sums to exactly 1.
                counts = 2 + self.rng.multinomial(16 - 2 * count, self.rng.dirichlet(np.ones(count), size=count))
                environment["transitions"] = (counts / 16).tolist()
        return environment
