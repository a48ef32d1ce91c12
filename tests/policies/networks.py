"""Small ONNX files, written by hand."""

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

FLOAT = TensorProto.FLOAT


def write(path, nodes, constants, inputs=((1, 26),), outputs=((1, 3),), kind=FLOAT, **saving):
    """A graph from "x0" and on to "y0" and on. Each node is (operation, inputs, output)."""
    graph = helper.make_graph(
        [helper.make_node(operation, ins.split(), [out]) for operation, ins, out in nodes],
        "policy",
        [helper.make_tensor_value_info(f"x{i}", kind, shape) for i, shape in enumerate(inputs)],
        [helper.make_tensor_value_info(f"y{i}", kind, shape) for i, shape in enumerate(outputs)],
        [numpy_helper.from_array(value, name) for name, value in constants.items()],
    )
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)
    onnx.save(model, path, **saving)
    return path


def linear(path, weights, **options):
    options.setdefault("inputs", [(1, len(weights))])
    options.setdefault("outputs", [(1, weights.shape[1])])
    return write(path, [("MatMul", "x0 w", "y0")], {"w": weights}, **options)


def seeker(path, size=26, **options):
    """It heads straight for the goal."""
    return linear(path, np.eye(size, 3, dtype=np.float32), **options)


def breaking(path, how):
    """A seeker that gives "nan", or else raises, once the tool is 3 cm from its start along y."""
    constants = {"w": np.eye(26, 3, dtype=np.float32), "limit": np.float32([[0.3]])}
    constants["along"] = np.eye(26, 1, -4, dtype=np.float32)
    nodes = [("MatMul", "x0 w", "seek"), ("MatMul", "x0 along", "y"), ("Abs", "y", "gone")]
    nodes.append(("Greater", "gone limit", "far"))
    if how == "nan":
        constants["nan"] = np.float32([[np.nan]])
        nodes.append(("Where", "far nan seek", "y0"))
    else:
        constants |= {"outside": np.int64([9]), "first": np.int64([0]), "one": np.int64([1])}
        nodes += [("Reshape", "far one", "flat"), ("Where", "flat outside first", "index")]
        nodes.append(("Gather", "seek index", "y0"))
    return write(path, nodes, constants)
