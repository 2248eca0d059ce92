package dev.floe.server.retry;

import com.dynatrace.hash4j.hashing.HashStream64;
import com.dynatrace.hash4j.hashing.Hashing;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.keys.Op;
import java.nio.charset.StandardCharsets;
import org.jspecify.annotations.Nullable;

/** What is remembered of a write with an id: enough to know its resend, and to answer it. */
public final class KeptAnswer {
  private static final byte[] NOT_YET = {};

  public final WriteId id;
  public final long timeMillis;
  public final long setId;
  public final long digest;
  public final int keyBytes;
  public final int keyCount;

  /** See {@link OutcomeBits}. Set once, by the end of the write's round. */
  public byte[] bits = NOT_YET;

  /** The width of the set's values; 0 for a plain set, or a Remove. */
  public int valueBytes;

  /** One for each key, or none for a Put. The array is there before the answer is reserved. */
  public byte[] values = NOT_YET;

  public KeptAnswer(
      WriteId id, long timeMillis, long setId, long digest, int keyBytes, int keyCount) {
    this.id = id;
    this.timeMillis = timeMillis;
    this.setId = setId;
    this.digest = digest;
    this.keyBytes = keyBytes;
    this.keyCount = keyCount;
  }

  /** Digests are stored, so this is part of the format, which {@code Records} specifies. */
  public static long digest(
      String setName,
      Op op,
      boolean text,
      KeyBatch keys,
      boolean replace,
      @Nullable KeyBatch given) {
    byte[] name = setName.getBytes(StandardCharsets.US_ASCII);
    HashStream64 hash = Hashing.xxh3_64().hashStream();
    hash.putBoolean(op.removes()).putBoolean(text);
    hash.putByte((byte) name.length).putBytes(name);
    put(keys, hash);
    if (replace || given != null) {
      hash.putBoolean(replace);
    }
    if (given != null) {
      put(given.withWidth(Long.BYTES), hash);
    }
    return hash.getAsLong();
  }

  private static void put(KeyBatch numbers, HashStream64 hash) {
    numbers.forEachChunk(
        (packed, first, count) -> hash.putBytes(packed, 0, count * numbers.keyBytes()));
  }
}
