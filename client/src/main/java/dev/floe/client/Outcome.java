package dev.floe.client;

/** What happened to one key. The last three occur only in {@link FloeException#outcomes()}. */
public enum Outcome {
  /** The key was in the set already. */
  FOUND(1),
  /** The key was new and is now stored. */
  PUT(2),
  /**
   * The key is new but is not stored: the set is fixed and past its capacity, or out of memory or
   * of ids.
   */
  FULL(3),
  /** The key is not in the set. */
  ABSENT(4),
  /** The key was in the set and is now gone. */
  REMOVED(5),
  /** The key is stored; the short answer to a {@code put} does not say whether it was new. */
  STORED(6),
  /** The call has had no effect on this key and will have none. It is safe to send again. */
  SKIPPED(0),
  /**
   * A write of this key was sent and not answered, so it may have taken effect or may yet. A new
   * call could report it FOUND for that reason alone: wait for {@link FloeException#settled()}.
   */
  UNKNOWN(7);

  /** The number on the wire, where there is one. SKIPPED is 0, as a fresh array is. */
  final byte code;

  Outcome(int code) {
    this.code = (byte) code;
  }
}
