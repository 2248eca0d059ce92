package dev.floe.server.sets;

import dev.floe.server.table.Op;

/** What a request asks. PUT and FIND_OR_PUT do the same, and are only counted apart. */
public enum Operation {
  FIND(Op.FIND),
  PUT(Op.FIND_OR_PUT),
  FIND_OR_PUT(Op.FIND_OR_PUT),
  REMOVE(Op.REMOVE);

  private final Op op;

  Operation(Op op) {
    this.op = op;
  }

  Op op() {
    return op;
  }
}
