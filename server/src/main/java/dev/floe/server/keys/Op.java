package dev.floe.server.keys;

/**
 * What is done with each key of a batch. The RPC Put is {@link #FIND_OR_PUT} with a short answer.
 */
public enum Op {
  FIND(OutcomeCodes.FOUND, OutcomeCodes.ABSENT),
  FIND_OR_PUT(OutcomeCodes.PUT, OutcomeCodes.FOUND),
  REMOVE(OutcomeCodes.REMOVED, OutcomeCodes.ABSENT);

  private final byte hit;
  private final byte miss;

  Op(byte hit, byte miss) {
    this.hit = hit;
    this.miss = miss;
  }

  /** The outcome of a key that a Find finds, or with which a write changes the set. */
  public byte hit() {
    return hit;
  }

  /** The outcome of the other keys, unless they get FULL. */
  public byte miss() {
    return miss;
  }

  /** Whether it may change a set. Then its hits are logged, and it may have a request id. */
  public boolean writes() {
    return this != FIND;
  }

  /** Whether it may add keys. Then it needs room, and may answer FULL. */
  public boolean adds() {
    return this == FIND_OR_PUT;
  }

  /** Whether it may take keys away, which leaves tombstones. */
  public boolean removes() {
    return this == REMOVE;
  }
}
