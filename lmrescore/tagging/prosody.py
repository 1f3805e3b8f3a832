"""Classifiers of acts by prosody (section 5.2).

scikit-learn trains them. They are stored and run as plain arrays, so tagging does not need it.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np

from lmrescore.io.archive import Arrays, require_shape
from lmrescore.tagging.loglinear import softmax
from lmrescore.util.arrays import Floats, Ints
from lmrescore.util.extras import optional

CLASSIFIERS = ("tree", "linear", "softmax", "network")
"""The kinds of classifier, which are the rows of Table 8. Only `network` has a hidden layer."""

NO_CLASS = -1
"""The class of an example that is to be left out."""

_DISTINGUISHED_ACTS = 5
_MAX_EXAMPLES_PER_CLASS = 6000

_COMPRESSION = 5
"""Features are multiplied by this before their arcsinh, which makes them logarithmic above about 0.2."""
_MIN_DEVIATION = 1e-9
_MIN_LINEAR_OUTPUT = 0.01
"""A linear classifier's outputs are raised to this, so that they can be normalised as probabilities."""

_MIN_LEAF_EXAMPLES = 5
_MIN_LEAF_SHARE = 0.003
_LEAST_SQUARES_CUTOFF = 1e-6
_HIDDEN_UNITS = 40
_LEARNING_RATE = 0.005
_EPOCHS = 40


def prosodic_classes(act_ids: Ints) -> Ints:
    """Return the class of each act: the five commonest acts have their own, and the rest share a sixth."""
    return np.minimum(act_ids, _DISTINGUISHED_ACTS)


def balanced_sample(classes: Ints, max_per_class: int | None = None) -> Ints:
    """Return the indices of equally many examples of each class, drawn in the same way on every run."""
    random = np.random.default_rng(0)
    members = [np.flatnonzero(classes == label) for label in np.unique(classes[classes != NO_CLASS])]
    size = min(max_per_class or len(classes), *map(len, members))
    return np.sort(np.concatenate([random.choice(indices, size, replace=False) for indices in members]))


@dataclass(frozen=True, eq=False)
class ProsodyClassifier:
    """Gives P(class | F) under equal priors, which by equation 7 is proportional to P(F | class).

    Its arrays hold each feature's "mean" and "deviation". A decision tree adds the "children", "feature" and
    "threshold" of each node and the posteriors at its "leaves". Any other kind adds an "output" layer,
    perhaps a "hidden" one, and whether the output is "linear". The last row of a layer is its bias.
    """

    arrays: Arrays

    @classmethod
    def fit(cls, kind: str, features: Floats, classes: Ints) -> ProsodyClassifier:
        """Train on a balanced sample. The classes must be numbered from 0, with no number left out."""
        rows = balanced_sample(classes, _MAX_EXAMPLES_PER_CLASS)
        measured = np.ma.masked_invalid(_compressed(features[rows]))
        scaling = {"mean": measured.mean(axis=0).filled(0), "deviation": measured.std(axis=0).filled(0)}
        inputs = cls(scaling)._standardised(features[rows])
        if kind == "tree":
            fitted = _fit_tree(inputs, classes[rows])
        elif kind == "linear":
            fitted = _fit_least_squares(inputs, classes[rows])
        else:
            fitted = _fit_perceptron(inputs, classes[rows], has_hidden_layer=kind == "network")
        return cls({**scaling, **fitted})

    @classmethod
    def from_arrays(cls, arrays: Arrays, feature_count: int) -> ProsodyClassifier:
        """Rebuild a stored classifier. Raise a ValueError unless its arrays fit together."""
        require_shape(arrays, "mean", feature_count)
        require_shape(arrays, "deviation", feature_count)
        if "leaves" in arrays:
            node_count, class_count = require_shape(arrays, "leaves", None, None, least=0)
            require_shape(arrays, "threshold", node_count)
            require_shape(arrays, "children", node_count, 2, kinds="i")
            require_shape(arrays, "feature", node_count, kinds="i", least=0)
            if arrays["children"].max() >= node_count or arrays["feature"].max() >= feature_count:
                raise ValueError("the tree leads outside itself")
        else:
            width = feature_count
            if "hidden" in arrays:
                _, width = require_shape(arrays, "hidden", feature_count + 1, None)
            _, class_count = require_shape(arrays, "output", width + 1, None)
            require_shape(arrays, "linear", kinds="b")
        if not class_count:
            raise ValueError("the classifier has no classes")
        return cls(arrays)

    def posteriors(self, features: Floats) -> Floats:
        """Return P(class | F) as [utterances, classes]. None of them is 0."""
        arrays = self.arrays
        inputs = self._standardised(features)
        if "leaves" in arrays:
            return arrays["leaves"][self._leaf_nodes(inputs)]
        if "hidden" in arrays:
            inputs = np.tanh(_affine(inputs, arrays["hidden"]))
        outputs = _affine(inputs, arrays["output"])
        return softmax(np.log(np.maximum(outputs, _MIN_LINEAR_OUTPUT)) if arrays["linear"] else outputs)

    def _standardised(self, features: Floats) -> Floats:
        """Return z-scores. A feature that is missing, or that never varied in training, becomes 0."""
        deviation = np.where(self.arrays["deviation"] > _MIN_DEVIATION, self.arrays["deviation"], np.inf)
        return np.nan_to_num((_compressed(features) - self.arrays["mean"]) / deviation).astype(np.float32)

    def _leaf_nodes(self, inputs: Floats) -> Ints:
        """Return the leaf of the tree at which each row of `inputs` arrives.

        A child is numbered above its parent, and a leaf's children are -1. So taking the larger of a node and
        its child keeps a row at its leaf, and no damaged tree can make the walk loop.
        """
        children, feature, threshold = (self.arrays[name] for name in ("children", "feature", "threshold"))
        rows = np.arange(len(inputs))
        node = np.zeros(len(inputs), np.int64)
        while True:
            goes_right = inputs[rows, feature[node]] > threshold[node]
            child = children[node, goes_right.astype(np.int64)]
            if not (child > node).any():
                return node
            node = np.maximum(node, child)


def _compressed(features: Floats) -> Floats:
    """Transform features so that long durations are on a log scale, and values near 0 on a linear one."""
    return np.arcsinh(_COMPRESSION * features)


def _affine(inputs: Floats, layer: Floats) -> Floats:
    return inputs @ layer[:-1] + layer[-1]


def _fit_tree(inputs: Floats, classes: Ints) -> Arrays:
    """Grow a CART decision tree. Its leaves have add-one smoothing, so that no act is ever ruled out."""
    sklearn_tree = optional("sklearn.tree", "prosodic evidence")
    min_leaf = max(_MIN_LEAF_EXAMPLES, round(_MIN_LEAF_SHARE * len(classes)))
    learner = sklearn_tree.DecisionTreeClassifier(
        criterion="entropy", min_samples_leaf=min_leaf, random_state=0
    )
    tree = learner.fit(inputs, classes).tree_
    shares = tree.value[:, 0] / tree.value[:, 0].sum(axis=1, keepdims=True)
    counts = shares * tree.n_node_samples[:, np.newaxis] + 1
    return {
        "children": np.column_stack([tree.children_left, tree.children_right]),
        "feature": np.maximum(tree.feature, 0),
        "threshold": np.array(tree.threshold),
        "leaves": counts / counts.sum(axis=1, keepdims=True),
    }


def _fit_least_squares(inputs: Floats, classes: Ints) -> Arrays:
    """Fit a linear output layer to one-hot targets."""
    with_bias = np.column_stack([inputs, np.ones(len(inputs))])
    targets = np.eye(classes.max() + 1)[classes]
    output, *_ = np.linalg.lstsq(with_bias, targets, rcond=_LEAST_SQUARES_CUTOFF)
    return {"output": output, "linear": np.array(True)}


def _fit_perceptron(inputs: Floats, classes: Ints, has_hidden_layer: bool) -> Arrays:
    """Fit a softmax output layer, with or without a hidden layer of tanh units below it."""
    sklearn_network = optional("sklearn.neural_network", "prosodic evidence")
    sklearn_exceptions = optional("sklearn.exceptions", "prosodic evidence")
    network = sklearn_network.MLPClassifier(
        hidden_layer_sizes=(_HIDDEN_UNITS,) if has_hidden_layer else (),
        activation="tanh",
        learning_rate_init=_LEARNING_RATE,
        max_iter=_EPOCHS,
        random_state=0,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sklearn_exceptions.ConvergenceWarning)
        network.fit(inputs, classes)
    layers = [np.vstack([weights, bias]) for weights, bias in zip(network.coefs_, network.intercepts_)]
    output = layers[-1]
    if output.shape[1] == 1:  # Of two classes, scikit-learn keeps only the second's log odds.
        output = np.column_stack([np.zeros_like(output), output])
    arrays = {"output": output, "linear": np.array(False)}
    if has_hidden_layer:
        arrays["hidden"] = layers[0]
    return arrays
