package dev.floe.cli.input;

/** The set that keys are read for, as far as reading depends on it. */
public interface KeyTarget {
  /**
   * The set's width. It is asked once, at the first key.
   *
   * @param suggestedBits what that key suggests, for a set that is still to be created
   */
  int keyBits(int suggestedBits);

  /** Whether its keys are fingerprints. It is asked only after {@link #keyBits}. */
  boolean holdsText();

  /** The width of its values. It is asked only of a set that has some, after {@link #keyBits}. */
  int valueBits();

  /** What the user has to do to have keys of this many bits. */
  String howToWiden(int keyBits);
}
