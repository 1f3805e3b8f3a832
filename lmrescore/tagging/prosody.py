"""Prosodic classifiers (section 5.2). scikit-learn trains them, and they are kept as plain arrays."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np

from lmrescore.io.archive import Arrays, require_shape
from lmrescore.tagging.loglinear import softmax
from lmrescore.util.arrays import Floats, Ints
from lmrescore.util.extras import optional

CLASSIFIERS = ("tree", "linear", "softmax", "network")
"""The rows of Table 8. `network` has a hidden layer of 40 units."""
TOP_ACTS = 5
"""So many of the commonest acts are told apart. The others share one class."""

_LEAF_SHARE = 0.003
_MOST_EXAMPLES = 6000
"""Of each class."""


def downsampled(classes: Ints, most: int | None = None) -> Ints:
    """The places of equally many examples of each class, drawn the same way each time. -1 is no class."""
    random = np.random.default_rng(0)
    members = [np.flatnonzero(classes == c) for c in np.unique(classes[classes >= 0])]
    size = min(most or len(classes), *map(len, members))
    return np.sort(np.concatenate([random.choice(places, size, replace=False) for places in members]))


@dataclass(frozen=True, eq=False)
class Classifier:
    """P(class | F) under equal priors, which by equation 7 is in proportion to P(F | class)."""

    arrays: Arrays

    @classmethod
    def fit(cls, kind: str, features: Floats, classes: Ints) -> Classifier:
        """Classes are numbered from 0, with none left out."""
        rows = downsampled(classes, _MOST_EXAMPLES)
        measured = np.ma.masked_invalid(_squashed(features[rows]))
        scaling = {"mean": measured.mean(axis=0).filled(0), "deviation": measured.std(axis=0).filled(0)}
        inputs = cls(scaling)._inputs(features[rows])
        fitted = (
            _fit_tree(inputs, classes[rows]) if kind == "tree" else _fit_layers(kind, inputs, classes[rows])
        )
        return cls({**scaling, **fitted})

    @classmethod
    def from_arrays(cls, arrays: Arrays, features: int) -> Classifier:
        for name in ("mean", "deviation"):
            require_shape(arrays, name, features)
        if "leaves" in arrays:
            nodes, classes = require_shape(arrays, "leaves", None, None, least=0)
            require_shape(arrays, "threshold", nodes)
            require_shape(arrays, "children", nodes, 2, kinds="i")
            require_shape(arrays, "feature", nodes, kinds="i", least=0)
            if arrays["children"].max() >= nodes or arrays["feature"].max() >= features:
                raise ValueError("the tree leads outside itself")
        else:
            width = require_shape(arrays, "hidden", features + 1, None)[1] if "hidden" in arrays else features
            classes = require_shape(arrays, "output", width + 1, None)[1]
            require_shape(arrays, "linear", kinds="b")
        if not classes:
            raise ValueError("the classifier has no classes")
        return cls(arrays)

    def posteriors(self, features: Floats) -> Floats:
        """[utterances, classes], none of them 0."""
        arrays, inputs = self.arrays, self._inputs(features)
        if "leaves" in arrays:
            return arrays["leaves"][self._leaves(inputs)]
        if "hidden" in arrays:
            inputs = np.tanh(inputs @ arrays["hidden"][:-1] + arrays["hidden"][-1])
        outputs = inputs @ arrays["output"][:-1] + arrays["output"][-1]
        return softmax(np.log(np.maximum(outputs, 0.01)) if arrays["linear"] else outputs)

    def _inputs(self, features: Floats) -> Floats:
        """Standardised. What is missing, or never varied in training, stands at the mean."""
        deviation = np.where(self.arrays["deviation"] > 1e-9, self.arrays["deviation"], np.inf)
        return np.nan_to_num((_squashed(features) - self.arrays["mean"]) / deviation).astype(np.float32)

    def _leaves(self, inputs: Floats) -> Ints:
        children, feature, threshold = (self.arrays[name] for name in ("children", "feature", "threshold"))
        node, rows = np.zeros(len(inputs), np.int64), np.arange(len(inputs))
        for _ in range(len(feature)):
            child = children[node, (inputs[rows, feature[node]] > threshold[node]).astype(np.int64)]
            if not (child > node).any():
                break
            node = np.maximum(node, child)
        return node


def _squashed(features: Floats) -> Floats:
    """Logarithmic for long durations, and linear through 0."""
    return np.arcsinh(5 * features)


def _fit_tree(inputs: Floats, classes: Ints) -> Arrays:
    """CART. A leaf has one made-up example of each class, so that no act is ever ruled out."""
    learner = optional("sklearn.tree", "prosodic evidence").DecisionTreeClassifier
    least = max(5, round(_LEAF_SHARE * len(classes)))
    tree = learner(criterion="entropy", min_samples_leaf=least, random_state=0).fit(inputs, classes).tree_
    shares = tree.value[:, 0] / tree.value[:, 0].sum(axis=1, keepdims=True)
    counts = shares * tree.n_node_samples[:, None] + 1
    return {
        "children": np.column_stack([tree.children_left, tree.children_right]),
        "feature": np.maximum(tree.feature, 0),
        "threshold": np.array(tree.threshold),
        "leaves": counts / counts.sum(axis=1, keepdims=True),
    }


def _fit_layers(kind: str, inputs: Floats, classes: Ints) -> Arrays:
    """Each layer's weights, with its bias as the last row."""
    if kind == "linear":
        biased = np.column_stack([inputs, np.ones(len(inputs))])
        output = np.linalg.lstsq(biased, np.eye(classes.max() + 1)[classes], rcond=1e-6)[0]
        return {"output": output, "linear": np.array(True)}
    learner = optional("sklearn.neural_network", "prosodic evidence").MLPClassifier
    hidden = (40,) if kind == "network" else ()
    network = learner(hidden, "tanh", learning_rate_init=0.005, max_iter=40, random_state=0)
    with warnings.catch_warnings():
        warnings.simplefilter(
            "ignore", optional("sklearn.exceptions", "prosodic evidence").ConvergenceWarning
        )
        network.fit(inputs, classes)
    *below, output = (np.vstack(layer) for layer in zip(network.coefs_, network.intercepts_))
    if output.shape[1] == 1:  # Of two classes, scikit-learn keeps only the second's log odds.
        output = np.column_stack([np.zeros_like(output), output])
    return {"output": output, "linear": np.array(False), **dict(zip(["hidden"], below))}
