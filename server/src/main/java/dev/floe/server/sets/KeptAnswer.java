package dev.floe.server.sets;

import com.dynatrace.hash4j.hashing.HashStream64;
import com.dynatrace.hash4j.hashing.Hashing;
import dev.floe.server.table.KeySource;
import dev.floe.server.table.Op;
import java.nio.charset.StandardCharsets;

/** What is remembered of a write with an id: enough to know its resend, and to answer it. */
final class KeptAnswer {
  private static final byte[] NOT_YET = {};

  final WriteId id;
  final long timeMillis;
  final long setId;
  final long digest;
  final int keyBytes;
  final int keyCount;

  /** See {@link OutcomeBits}. Set once, by the end of the write's round. */
  byte[] bits = NOT_YET;

  KeptAnswer(WriteId id, long timeMillis, long setId, long digest, int keyBytes, int keyCount) {
    this.id = id;
    this.timeMillis = timeMillis;
    this.setId = setId;
    this.digest = digest;
    this.keyBytes = keyBytes;
    this.keyCount = keyCount;
  }

  /** Digests are stored, so this is part of the format: see {@link Records}. */
  static long digest(Request request, KeySource keys) {
    byte[] name = request.set().name().getBytes(StandardCharsets.US_ASCII);
    HashStream64 hash = Hashing.xxh3_64().hashStream();
    hash.putBoolean(request.operation().op() == Op.REMOVE).putBoolean(request.text());
    hash.putByte((byte) name.length).putBytes(name);
    for (KeyChunks chunk = new KeyChunks(keys); chunk.next(); ) {
      hash.putBytes(chunk.bytes(), 0, chunk.count() * keys.keyBytes());
    }
    return hash.getAsLong();
  }

  /** Whether this is the answer to that request, even if its keys now travel at another width. */
  boolean answers(Pending resend) {
    Request request = resend.request;
    long pinnedId = request.set().pinnedId();
    if (resend.keyCount != keyCount || (pinnedId != 0 && pinnedId != setId)) {
      return false;
    }
    KeySource keys = request.keys();
    if (keys.keyBytes() == keyBytes) {
      return resend.digest == digest;
    }
    return new KeyChunks(keys).seekOutside(KeyChunks.widthMask(keyBytes)) < 0
        && digest(request, RepackedKeys.of(keys, keyBytes, -1)) == digest;
  }
}
