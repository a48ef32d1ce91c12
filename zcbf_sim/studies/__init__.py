"""The paper's planar results, redrawn from this library: `zcbf study`."""
