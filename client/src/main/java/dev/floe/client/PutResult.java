package dev.floe.client;

/** The short answer to a {@code put}. Immutable. */
public final class PutResult {
  private final int putCount;
  private final int foundCount;
  private final int[] fullIndices;

  PutResult(Outcomes outcomes, int putCount) {
    this.putCount = putCount;
    this.fullIndices = outcomes.indicesOf(Outcome.FULL);
    this.foundCount = outcomes.size() - putCount - fullIndices.length;
  }

  /** Keys that were new and are now stored. */
  public int putCount() {
    return putCount;
  }

  /** Keys that were in the set already. */
  public int foundCount() {
    return foundCount;
  }

  /** The positions, ascending, of the keys that got {@link Outcome#FULL} and are not stored. */
  public int[] fullIndices() {
    return fullIndices.clone();
  }

  @Override
  public String toString() {
    return "%d put, %d found, %d full".formatted(putCount, foundCount, fullIndices.length);
  }
}
