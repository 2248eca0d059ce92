package dev.floe.cli.connect;

/** What a command may do to a data folder. */
public enum Access {
  /** Nothing: it is not made, upgraded or cut. */
  READ,
  /** The same, but a missing folder counts as an empty one. */
  PREVIEW,
  /** Change it, if it is there. */
  WRITE,
  /** Make it if it is missing, and change it. */
  CREATE;

  boolean writes() {
    return this == WRITE || this == CREATE;
  }
}
