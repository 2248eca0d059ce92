package dev.floe.client;

import java.util.AbstractList;
import java.util.List;

/** One outcome for each key of a call, in the keys' order. Immutable, and one byte a key. */
public final class Outcomes {
  private static final Outcome[] BY_CODE = new Outcome[Outcome.values().length];
  private static final int SHOWN = 16;

  static {
    for (Outcome outcome : Outcome.values()) {
      BY_CODE[outcome.code] = outcome;
    }
  }

  private final byte[] codes;

  Outcomes(byte[] codes) {
    this.codes = codes;
  }

  /** The number of keys. */
  public int size() {
    return codes.length;
  }

  /** What happened to the key at this position of the call. */
  public Outcome get(int index) {
    return BY_CODE[codes[index]];
  }

  /** How many keys had this outcome. */
  public int count(Outcome outcome) {
    byte wanted = outcome.code;
    int count = 0;
    for (byte code : codes) {
      count += code == wanted ? 1 : 0;
    }
    return count;
  }

  /** The positions, ascending, of the keys that had this outcome. */
  public int[] indicesOf(Outcome outcome) {
    int[] indices = new int[count(outcome)];
    for (int i = 0, found = 0; found < indices.length; i++) {
      indices[found] = i;
      found += codes[i] == outcome.code ? 1 : 0;
    }
    return indices;
  }

  /** An unmodifiable view. */
  public List<Outcome> asList() {
    return new AbstractList<>() {
      @Override
      public Outcome get(int index) {
        return Outcomes.this.get(index);
      }

      @Override
      public int size() {
        return codes.length;
      }
    };
  }

  @Override
  public String toString() {
    return size() <= SHOWN
        ? asList().toString()
        : "%s and %d more".formatted(asList().subList(0, SHOWN), size() - SHOWN);
  }
}
