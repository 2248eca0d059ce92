package dev.floe.server.expiry;

import dev.floe.server.limits.Limits;
import org.jspecify.annotations.Nullable;

/**
 * How long a set remembers a key: at least {@code seconds}, and at most one generation more.
 *
 * <p>Time is cut into <em>generations</em> of {@code seconds / generations} each, numbered from the
 * start of 1970 (UTC). A key belongs to the one in which it got PUT, and is forgotten when that
 * generation has been over for {@code seconds}. Stored data has these numbers, so they must never
 * change.
 */
public record Expiry(long seconds, int generations) {
  /**
   * Checks the ranges.
   *
   * @throws IllegalArgumentException with a message for the user
   */
  public Expiry {
    if (seconds < 1 || seconds > Limits.MAX_EXPIRY_SECONDS) {
      throw new IllegalArgumentException(
          "expire_after_seconds is %s but must be at most %d (ten years), or 0 for never"
              .formatted(Long.toUnsignedString(seconds), Limits.MAX_EXPIRY_SECONDS));
    }
    if (generations < 1 || generations > Limits.MAX_GENERATIONS) {
      throw new IllegalArgumentException(
          "generations is %s but must be from 1 to %d"
              .formatted(Integer.toUnsignedString(generations), Limits.MAX_GENERATIONS));
    }
  }

  /** From a caller's numbers, where 0 means never and the default. Throws as the constructor. */
  public static @Nullable Expiry of(long seconds, int generations) {
    if (seconds == 0 && generations != 0) {
      throw new IllegalArgumentException(
          "generations is %s but keys never expire; give expire_after_seconds too"
              .formatted(Integer.toUnsignedString(generations)));
    }
    return seconds == 0
        ? null
        : new Expiry(seconds, generations == 0 ? Limits.DEFAULT_GENERATIONS : generations);
  }

  /** The oldest generation that is still remembered during this one. */
  public long oldestAlive(long generation) {
    return generation - generations;
  }

  /** The most tables that a set has: those of a window, and the one that is being filled. */
  public int tables() {
    return generations + 1;
  }

  /** One generation's part of a window's keys, if they come evenly. */
  long keysOfGeneration(long windowKeys) {
    return (windowKeys + generations - 1) / generations;
  }

  long generationAt(long epochMillis) {
    return epochMillis * generations / (seconds * 1000);
  }

  /** The first millisecond of a generation. */
  long startMillis(long generation) {
    return (generation * seconds * 1000 + generations - 1) / generations;
  }
}
