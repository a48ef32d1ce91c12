"""What is given up first when not everything can be kept, from the first to the last."""

SET_POINT, CAUTION, MARGIN, HALF_MARGIN, EDGE, BARRIER = range(1, 7)

WORDS = {
    SET_POINT: "the set-point may pass {}",
    CAUTION: "the guard counts on friction to help at {}",
    MARGIN: "the guard gave up half its margin at {}",
    HALF_MARGIN: "the guard gave up its margin at {}",
    EDGE: "the barriers come before an edge of the workspace, where {}",
    BARRIER: "no force keeps the arm inside every barrier, such as {}",
}
