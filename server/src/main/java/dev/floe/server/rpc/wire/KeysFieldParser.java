package dev.floe.server.rpc.wire;

import static com.google.protobuf.WireFormat.WIRETYPE_FIXED64;
import static com.google.protobuf.WireFormat.WIRETYPE_LENGTH_DELIMITED;
import static com.google.protobuf.WireFormat.WIRETYPE_VARINT;

import com.dynatrace.hash4j.hashing.HashStream64;
import com.dynatrace.hash4j.hashing.HashValue128;
import com.dynatrace.hash4j.hashing.Hasher128;
import com.dynatrace.hash4j.hashing.Hasher64;
import com.dynatrace.hash4j.hashing.Hashing;
import com.google.protobuf.CodedInputStream;
import com.google.protobuf.InvalidProtocolBufferException;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.limits.Heap;
import dev.floe.server.limits.Limits;
import dev.floe.server.rpc.wire.KeyRequest.Form;
import dev.floe.v1.Keys;
import io.grpc.StatusException;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Arrays;

/**
 * Gathers the fields of a {@link Keys} message, which may come in any number of pieces. It reads a
 * {@code Values} message too, whose fields are the first three of those.
 *
 * <p>Packed keys, and values that come as one run, are only located. Values in several pieces, and
 * the fingerprints of texts, are gathered in an array. Keys beyond the limit are counted, not kept.
 */
final class KeysFieldParser {
  enum Contents {
    KEYS,
    /** Keys whose texts get 128-bit fingerprints, and not 64-bit ones. */
    WIDE_KEYS,
    VALUES
  }

  /** Fields of a {@link KeyRequest}. */
  record Parsed(Form form, KeyBatch keys, int widestKeyBits, int extraBytes) {}

  private static final int VALUE = Keys.VALUES_FIELD_NUMBER << 3 | WIRETYPE_FIXED64;
  private static final int VALUE_RUN = Keys.VALUES_FIELD_NUMBER << 3 | WIRETYPE_LENGTH_DELIMITED;
  private static final int PACKED = Keys.PACKED_FIELD_NUMBER << 3 | WIRETYPE_LENGTH_DELIMITED;
  private static final int KEY_BYTES = Keys.PACKED_KEY_BYTES_FIELD_NUMBER << 3 | WIRETYPE_VARINT;
  private static final int TEXT = Keys.TEXTS_FIELD_NUMBER << 3 | WIRETYPE_LENGTH_DELIMITED;

  private static final Hasher64 XXH3 = Hashing.xxh3_64();
  private static final Hasher128 XXH3_128 = Hashing.xxh3_128();
  private static final int WINDOW_BYTES = 32 << 10;
  private static final long[] NO_KEYS = {};
  private static final byte[] NO_BYTES = {};

  private final MessageBytes payload;
  private final HeapClaim heap;
  private final Contents contents;
  private final int textWords;

  private int packedOffset;
  private int packedBytes;
  private int packedKeyBytes;
  private int firstRunOffset;
  private int firstRunCount;
  private int valueCount;
  private int textCount;

  /** Indexed by a key's position. Values and texts share it, since a mix of them is refused. */
  private long[] gathered = NO_KEYS;

  /** A copy of the payload from {@link #windowStart} on, because texts are hashed from an array. */
  private byte[] window = NO_BYTES;

  private int windowStart;
  private int windowEnd;

  KeysFieldParser(MessageBytes payload, HeapClaim heap, Contents contents) {
    this.contents = contents;
    this.heap = heap;
    this.textWords = contents == Contents.WIDE_KEYS ? 2 : 1;
    this.payload = payload;
  }

  /** Reads the field with this tag and returns true, or returns false if it is an unknown one. */
  boolean read(int tag, CodedInputStream in) throws IOException {
    switch (tag) {
      case VALUE -> gather(valueCount++, in.readFixed64());
      case VALUE_RUN -> readValueRun(in);
      case PACKED -> {
        packedBytes = in.readRawVarint32();
        packedOffset = skip(in, packedBytes);
      }
      case KEY_BYTES -> packedKeyBytes = in.readUInt32();
      case TEXT -> {
        if (contents == Contents.VALUES) {
          return false;
        }
        int length = in.readRawVarint32();
        gatherText(textCount++, skip(in, length), length);
      }
      default -> {
        return false;
      }
    }
    return true;
  }

  /** Forgets all that has been read. */
  void clear() {
    packedBytes = 0;
    packedKeyBytes = 0;
    firstRunCount = 0;
    valueCount = 0;
    textCount = 0;
  }

  /** Checks the fields of keys against each other and the limit. */
  Parsed finish() throws StatusException {
    int count = checkedCount("key", "values, packed and texts", Limits.MAX_KEY_BITS / Byte.SIZE);
    if (count > Limits.MAX_REQUEST_KEYS) {
      throw Statuses.tooManyKeys(count);
    }
    return parsed(count);
  }

  /** Checks the fields of values against each other and the number of keys. */
  Parsed finishValues(int keyCount) throws StatusException {
    int count = checkedCount("value", "values and packed", Long.BYTES);
    if (count != keyCount) {
      throw Statuses.invalid(
          "the request has %d values for %d keys; give one for each".formatted(count, keyCount));
    }
    return parsed(count);
  }

  private int checkedCount(String noun, String forms, int mostBytes) throws StatusException {
    if (Integer.signum(valueCount) + Integer.signum(packedBytes) + Integer.signum(textCount) > 1) {
      throw Statuses.invalid("%ss came in more than one of %s; use one".formatted(noun, forms));
    }
    if (Integer.compareUnsigned(packedKeyBytes, mostBytes) > 0) {
      throw Statuses.invalid(
          "packed_%s_bytes is %s but must be from 1 to %d, or 0 for 8"
              .formatted(noun, Integer.toUnsignedString(packedKeyBytes), mostBytes));
    }
    if (packedBytes % keyBytes() != 0) {
      throw Statuses.invalid(
          "packed has %d bytes, which is not a whole number of %d-byte %ss; check packed_%s_bytes"
              .formatted(packedBytes, keyBytes(), noun, noun));
    }
    return valueCount + textCount + packedBytes / keyBytes();
  }

  private int keyBytes() {
    return packedKeyBytes == 0 ? Long.BYTES : packedKeyBytes;
  }

  private Parsed parsed(int count) throws StatusException {
    if (packedBytes > 0) {
      return inPlace(Form.PACKED, packedOffset, count, keyBytes());
    }
    if (count == firstRunCount) {
      return inPlace(Form.VALUES, firstRunOffset, count, Long.BYTES);
    }
    gatherFirstRun();
    long union = 0;
    for (int i = 0; i < count; i++) {
      union |= gathered[i];
    }
    Form form = textCount > 0 ? Form.TEXTS : Form.VALUES;
    return new Parsed(
        form,
        KeyBatch.ofWords(gathered, count, textCount > 0 ? textWords : 1),
        Long.SIZE - Long.numberOfLeadingZeros(union),
        gathered.length * Long.BYTES);
  }

  private Parsed inPlace(Form form, int offset, int count, int keyBytes) {
    MessageBytes bytes = payload; // The batch outlives this parser and its buffers.
    KeyBatch keys =
        KeyBatch.of(
            count,
            keyBytes,
            (from, length, target) ->
                bytes.copyTo(offset + from * keyBytes, length * keyBytes, target));
    return new Parsed(form, keys, payload.widestBits(offset, count * keyBytes, keyBytes), 0);
  }

  private void readValueRun(CodedInputStream in) throws IOException {
    int length = in.readRawVarint32();
    if (length < 0 || length % Long.BYTES != 0) {
      throw new InvalidProtocolBufferException("values is not a whole number of 8-byte integers");
    }
    if (valueCount == 0) {
      firstRunOffset = skip(in, length);
      firstRunCount = length / Long.BYTES;
      valueCount = firstRunCount;
    } else {
      for (int left = length; left > 0; left -= Long.BYTES) {
        gather(valueCount++, in.readFixed64());
      }
    }
  }

  private void gatherFirstRun() throws StatusException {
    if (firstRunCount == 0) {
      return;
    }
    try {
      CodedInputStream in = CodedInputStream.newInstance(payload.stream());
      in.skipRawBytes(firstRunOffset);
      for (int i = 0; i < firstRunCount; i++) {
        gathered[i] = in.readFixed64();
      }
    } catch (IOException e) {
      throw Statuses.malformed(e);
    }
  }

  private void gather(int index, long key) {
    if (index >= Limits.MAX_REQUEST_KEYS * textWords) {
      return;
    }
    if (index >= gathered.length) {
      int length = Math.max(4, 2 * Integer.highestOneBit(index));
      heap.add((long) (length - gathered.length) * Long.BYTES);
      gathered = Heap.allocate((long) length * Long.BYTES, () -> Arrays.copyOf(gathered, length));
    }
    gathered[index] = key;
  }

  /** Skips bytes, which also proves that they are there, and returns their offset. */
  private static int skip(CodedInputStream in, int length) throws IOException {
    int offset = in.getTotalBytesRead();
    in.skipRawBytes(length);
    return offset;
  }

  private void gatherText(int index, int offset, int length) {
    if (textWords == 2) {
      HashValue128 hash =
          length > WINDOW_BYTES
              ? stream(XXH3_128.hashStream(), offset, length).get()
              : XXH3_128.hashBytesTo128Bits(windowAt(offset, length), offset - windowStart, length);
      gather(2 * index, hash.getLeastSignificantBits());
      gather(2 * index + 1, hash.getMostSignificantBits());
    } else if (length > WINDOW_BYTES) {
      gather(index, stream(XXH3.hashStream(), offset, length).getAsLong());
    } else {
      gather(index, XXH3.hashBytesToLong(windowAt(offset, length), offset - windowStart, length));
    }
  }

  private <H extends HashStream64> H stream(H hash, int offset, int length) {
    for (int done = 0; done < length; done += WINDOW_BYTES) {
      moveWindow(offset + done);
      hash.putBytes(window, 0, Math.min(WINDOW_BYTES, length - done));
    }
    return hash;
  }

  /** The window, once it covers a range. {@link #windowStart} is right only afterwards. */
  private byte[] windowAt(int offset, int length) {
    if (offset + length > windowEnd) {
      moveWindow(offset);
    }
    return window;
  }

  private void moveWindow(int offset) {
    int length = Math.min(WINDOW_BYTES, payload.size() - offset);
    if (window.length < length) {
      window = new byte[length];
    }
    payload.copyTo(offset, length, ByteBuffer.wrap(window));
    windowStart = offset;
    windowEnd = offset + length;
  }
}
