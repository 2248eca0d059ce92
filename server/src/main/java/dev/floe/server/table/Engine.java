package dev.floe.server.table;

import dev.floe.server.keys.Batch;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.keys.ValueBatch;
import dev.floe.server.limits.Holding;
import java.util.List;

/**
 * Holds tables and runs batches on them. An engine and its tables are used by one thread at a time,
 * though not always the same one; {@link #name}, {@link #device}, {@link #memory}, {@link #stage}
 * and {@link #busyNanos} are safe from any thread. After an {@link EngineFaultException} no table
 * of the engine can be trusted.
 */
public interface Engine extends AutoCloseable {
  /** Returns "cuda" or "cpu". */
  String name();

  /** What the engine runs on, for people to read. */
  String device();

  /** The memory that tables may take, and what they take now. */
  TableMemory memory();

  /** The layout that this engine runs best. It runs any other too. */
  LayoutPreference layoutPreference();

  /**
   * Memory for a geometry, of which no zone exists yet. The caller counts it in {@link #memory}.
   */
  ZoneMemory newZoneMemory(Geometry geometry);

  /** How many zones to move in one step: a few milliseconds' work, in a few pages. At least 1. */
  int zonesPerStep(Geometry geometry);

  /**
   * Handles the keys as if one by one and in order, in as many launches as it takes. It may return
   * before the outcomes are there, but has read the keys by then, unless they are {@linkplain
   * #stage staged}.
   *
   * <p>All work on an engine and its zones takes effect in the order of the calls, so anything may
   * follow. Once a key has got FULL, so do all later keys equal to it, also in the puts that
   * follow.
   *
   * <p>In a table with values every put has a {@link ValueBatch}, a Find may have one, and a Remove
   * has none. A Find fills it with each key's value, or 0. A put stores a new key's number, merges
   * a stored key's, and leaves in the batch what the key has after its turn. A key that gets FULL
   * keeps its number there, to be sent again. Values are there when the outcomes are.
   *
   * @param spans one, or two while the table moves. In order, they cover every hash once.
   * @param batch of keys below 2^keyBits. Wide keys have exactly the geometry's key bytes, and
   *     others up to 8.
   */
  Pending start(List<ZoneSpan> spans, Batch batch);

  /**
   * Does ahead of time what it can of {@link #start}'s work on these keys, and returns the same
   * keys to start with. They are valid until the holding is released, which has to wait for the
   * outcomes.
   */
  default KeyBatch stage(KeyBatch keys, Holding holding) {
    return keys;
  }

  /** For how long so far its callers have waited for work on tables. */
  long busyNanos();

  /** Frees the engine's own resources. Close its tables first. */
  @Override
  void close();
}
