package dev.floe.server.journal;

import static dev.floe.server.journal.SetRecord.EXPIRES;
import static dev.floe.server.journal.SetRecord.LABELS;
import static dev.floe.server.journal.SetRecord.SET;
import static dev.floe.server.journal.SetRecord.VALUED;
import static dev.floe.server.journal.SetRecord.WIDE_SET;
import static dev.floe.server.table.TableStats.NO_GENERATION;

import dev.floe.server.catalog.SetDefinition;
import dev.floe.server.catalog.SetDescription;
import dev.floe.server.expiry.Expiry;
import dev.floe.server.keys.Batch;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.keys.Op;
import dev.floe.server.keys.ValueBatch;
import dev.floe.server.limits.Limits;
import dev.floe.server.retry.KeptAnswer;
import dev.floe.server.retry.RetryLedger.Receipt;
import dev.floe.server.retry.WriteId;
import dev.floe.server.storage.RecordWriter;
import dev.floe.server.table.Layouts;
import dev.floe.server.table.TableSpec;
import dev.floe.server.table.TableStats;
import java.io.IOException;
import java.nio.BufferUnderflowException;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;

/**
 * What the records of logs, snapshots and backups say. Formats 1 to 5, which must open for ever,
 * are little-endian:
 *
 * <pre>
 * set     = 1:u8 id:u64 size:u64 name:string keyBits:u8 capacity:u64 fixed:u8 text:u8 cuckoo:u8
 *           bucketSlots:u8 shardIndex:u16 shardCount:u16 groupId:u64     (count 0: not a shard)
 * drop    = 2:u8 id:u64
 * put     = 3:u8 keys kept?        the keys that got PUT, and the answer if the write had an id
 * remove  = 4:u8 keys kept?        the keys that got REMOVED, likewise
 * held    = 5:u8 keys              snapshots: keys that the set's size counts already
 * answer  = 6:u8 kept              snapshots
 * receipt = 7:u8 client:string receivedBelow:u64 timeMillis:u64          snapshots
 * resized = 8:u8 id:u64 capacity:u64          the keys that the set's table now has room for
 * wide    = 9:u8, and then as a set, but with keyBits less 64                  (from format 2 on)
 * expires = 10:u8 seconds:u64 generations:u8 (set | wide)                     (from format 3 on)
 * in      = 11:u8 generation:u64 (put | held | resized)                       (from format 3 on)
 * aged    = 12:u8 id:u64 generation:u64       the set has got this far         (from format 3 on)
 * labels  = 13:u8 count:u8 (name:text value:text)* (expires | valued | set | wide)     (4 on)
 * valued  = 14:u8 kind:u8 valueBits:u8 (set | wide)    1 count, 2 id, 3 given  (from format 5 on)
 * with    = 15:u8 valueBytes:u8 newKeys:u32 (put | held | answer)              (from format 5 on)
 *
 * keys    = setId:u64 keyBytes:u8 count:u32 key*
 * kept    = client:string sequence:u64 receivedBelow:u64 timeMillis:u64 setId:u64
 *           digest:u64 keyBytes:u8 keyCount:u32 bits      (to the end: see OutcomeBits)
 * string  = length:u8 byte*
 * text    = length:u16 byte*       UTF-8
 * </pre>
 *
 * A set record starts an empty set in place of any other of its name, so it serves for clearing
 * too. Its size, like a resized record, only helps to size the table. A digest is the XXH3-64 (seed
 * 0) of {@code isRemove:u8 isText:u8 setName:string} and the request's keys as sent, at that
 * answer's keyBytes. A request is one record, and so is stored whole or not at all.
 *
 * <p>Format 2 adds wide sets. Their keys may have any keyBytes up to the set's, and are
 * zero-extended. For texts the digest is of the 64-bit fingerprints, whatever the set's width. And
 * a resized record may give a lower capacity than the one before.
 *
 * <p>Format 3 adds sets whose keys expire. All their put and held records are "in" a generation,
 * numbered as {@link Expiry} says, and so are the resized records that they may have. A removal
 * holds for whichever generation has the key. A set never goes back behind a generation that any
 * record names.
 *
 * <p>Format 4 adds labels.
 *
 * <p>Format 5 adds sets with values. All their put, held and answer records are "with" values, but
 * for the answer to a removal. There each key is followed by its value, which its keyBytes include.
 * A put has every key whose value it may have changed, in order, with the value after its turn, so
 * replaying it twice does no harm. Its newKeys are those that got PUT. A kept answer has {@code
 * length:u32 value*} before its bits, which is empty for a Put. If a request has values or replace,
 * its digest goes on with {@code replace:u8} and any values as u64.
 */
final class Records {
  /**
   * Takes the records apart. Buffers are valid only during the call. A record that is in no
   * generation has {@link TableStats#NO_GENERATION}.
   */
  interface Handler {
    default void set(String name, long id, SetDefinition definition, long size) {}

    default void drop(long setId) {}

    default void resized(long setId, long generation, long capacity) {}

    default void aged(long setId, long generation) {}

    /**
     * Keys to put or remove, which change the set's size by {@code sizeChange}. Each is followed by
     * a value of {@code valueBytes}, which may be 0.
     */
    default void keys(
        long setId,
        long generation,
        Op op,
        int keyBytes,
        int valueBytes,
        ByteBuffer packed,
        int sizeChange) {}

    /** Whether {@link #answer} and {@link #receipt} are worth decoding for. */
    default boolean wantsAnswers() {
      return false;
    }

    default void answer(KeptAnswer answer) {}

    default void receipt(Receipt receipt) {}
  }

  private static final byte DROP = 2;
  private static final byte PUT = 3;
  private static final byte REMOVE = 4;
  private static final byte HELD = 5;
  private static final byte ANSWER = 6;
  private static final byte RECEIPT = 7;
  private static final byte RESIZED = 8;
  private static final byte IN = 11;
  private static final byte AGED = 12;
  private static final byte WITH = 15;

  /** More than any record needs besides its keys and bits, the packer's spare bytes included. */
  static final int FIXED_BYTES = 200;

  private static final int KEYS_PER_PIECE = 1 << 14;

  /**
   * The fields of "keys" and of "kept" that have a fixed length, the first with its record's type.
   */
  private static final int KEYS_HEAD_BYTES = 14;

  private static final int KEPT_HEAD_BYTES = 46;
  private static final int IN_BYTES = 9;
  private static final int WITH_BYTES = 6;

  private Records() {}

  /** {@code size} is what the keys that follow do not count themselves. */
  static void writeSet(RecordWriter writer, SetDescription set, long size) throws IOException {
    TableSpec table = set.definition().table();
    SetRecord.write(writer, set.name(), set.id(), set.definition(), size);
    if (set.stats().expires()) {
      writeAged(writer, set.id(), set.stats().generation());
    } else if (!table.fixed()
        && set.stats().capacity() > Layouts.capacity(Layouts.plan(table, 0))) {
      writeResized(writer, set.id(), NO_GENERATION, set.stats().capacity());
    }
  }

  static void writeDrop(RecordWriter writer, long setId) throws IOException {
    writer.begin(FIXED_BYTES).put(DROP).putLong(setId);
    writer.end();
  }

  static void writeResized(RecordWriter writer, long setId, long generation, long capacity)
      throws IOException {
    in(generation, writer.begin(FIXED_BYTES)).put(RESIZED).putLong(setId).putLong(capacity);
    writer.end();
  }

  static void writeAged(RecordWriter writer, long setId, long generation) throws IOException {
    writer.begin(FIXED_BYTES).put(AGED).putLong(setId).putLong(generation);
    writer.end();
  }

  static void writeChange(RecordWriter writer, Journal.Write write) throws IOException {
    int valueBytes = valueBytes(write.batch());
    int payloadBytes =
        KEYS_HEAD_BYTES + write.changed() * (write.batch().keys().keyBytes() + valueBytes);
    payloadBytes += generationOf(write) == NO_GENERATION ? 0 : IN_BYTES;
    payloadBytes += valueBytes == 0 ? 0 : WITH_BYTES;
    payloadBytes += write.kept() == null ? 0 : keptBytes(write.kept());
    write(writer, payloadBytes, pieces -> putChange(pieces, write));
  }

  /** In one go if it is short, and else in pieces. */
  private static void write(RecordWriter writer, int payloadBytes, RecordWriter.Payload payload)
      throws IOException {
    if (FIXED_BYTES + payloadBytes > RecordWriter.MAX_PIECE_BYTES) {
      writer.write(payloadBytes, payload);
    } else {
      ByteBuffer whole = writer.begin(FIXED_BYTES + payloadBytes);
      payload.writeTo(bytes -> whole);
      writer.end();
    }
  }

  private static void putChange(RecordWriter.Pieces pieces, Journal.Write write)
      throws IOException {
    Batch batch = write.batch();
    KeyBatch keys = batch.keys();
    int valueBytes = valueBytes(batch);
    int entryBytes = keys.keyBytes() + valueBytes;
    ByteBuffer head =
        with(valueBytes, write.hits(), in(generationOf(write), pieces.room(FIXED_BYTES)));
    head.put(batch.op().removes() ? REMOVE : PUT);
    head.putLong(write.setId()).put((byte) entryBytes).putInt(write.changed());
    for (int from = 0; from < keys.count() && write.changed() > 0; from += KEYS_PER_PIECE) {
      int count = Math.min(KEYS_PER_PIECE, keys.count() - from);
      ByteBuffer out = pieces.room(FIXED_BYTES + count * entryBytes);
      if (write.changed() == keys.count() && valueBytes == 0) {
        keys.copyTo(from, count, out);
      } else {
        batch.slice(from, count).copyChanges(out);
      }
    }
    KeptAnswer kept = write.kept();
    if (kept != null) {
      putKept(pieces, kept);
    }
  }

  private static int valueBytes(Batch batch) {
    ValueBatch values = batch.values();
    return values == null ? 0 : values.bytes();
  }

  private static ByteBuffer with(int valueBytes, int newKeys, ByteBuffer out) {
    return valueBytes == 0 ? out : out.put(WITH).put((byte) valueBytes).putInt(newKeys);
  }

  private static long generationOf(Journal.Write write) {
    return write.batch().op().removes() ? NO_GENERATION : write.generation();
  }

  private static ByteBuffer in(long generation, ByteBuffer out) {
    return generation == NO_GENERATION ? out : out.put(IN).putLong(generation);
  }

  /**
   * Writes what {@link Handler#keys} reads, in records of a few keys each. Puts that do not change
   * the size are "held". Without values, a put changes it by all of its keys or by none.
   */
  static void writeKeys(
      RecordWriter writer,
      long setId,
      long generation,
      Op op,
      KeyBatch entries,
      int valueBytes,
      int sizeChange)
      throws IOException {
    byte type = op.removes() ? REMOVE : sizeChange == 0 ? HELD : PUT;
    for (int from = 0; from < entries.count(); from += KEYS_PER_PIECE) {
      int count = Math.min(KEYS_PER_PIECE, entries.count() - from);
      int newKeys = Math.max(0, Math.min(count, sizeChange - from));
      ByteBuffer out = writer.begin(FIXED_BYTES + count * entries.keyBytes());
      with(valueBytes, newKeys, in(generation, out)).put(type).putLong(setId);
      entries.copyTo(from, count, out.put((byte) entries.keyBytes()).putInt(count));
      writer.end();
    }
  }

  /** At least what {@link #writeChange} takes for a request, with its answer and a seal. */
  static long mostBytes(int keyCount, TableSpec set) {
    return 2L * FIXED_BYTES + keyCount * (set.entryBytes() + set.valueBytes() + 1L);
  }

  static void writeAnswer(RecordWriter writer, KeptAnswer answer) throws IOException {
    int payloadBytes = (answer.valueBytes == 0 ? 0 : WITH_BYTES) + 1 + keptBytes(answer);
    write(
        writer,
        payloadBytes,
        pieces -> {
          with(answer.valueBytes, 0, pieces.room(FIXED_BYTES)).put(ANSWER);
          putKept(pieces, answer);
        });
  }

  static void writeReceipt(RecordWriter writer, Receipt receipt) throws IOException {
    ByteBuffer out = writer.begin(FIXED_BYTES).put(RECEIPT);
    putString(out, receipt.client());
    out.putLong(receipt.receivedBelow()).putLong(receipt.timeMillis());
    writer.end();
  }

  /** Throws as {@link dev.floe.server.storage.RecordVisitor} says if the record is malformed. */
  static void read(ByteBuffer in, Handler handler) {
    byte type = in.get();
    long generation = NO_GENERATION;
    int valueBytes = 0;
    int newKeys = -1;
    if (type == IN) {
      generation = in.getLong();
      type = in.get();
    } else if (type == WITH) {
      valueBytes = in.get();
      newKeys = in.getInt();
      type = in.get();
    }
    switch (type) {
      case SET, WIDE_SET, EXPIRES, LABELS, VALUED -> SetRecord.read(type, in, handler);
      case DROP -> handler.drop(in.getLong());
      case RESIZED -> handler.resized(in.getLong(), generation, in.getLong());
      case AGED -> handler.aged(in.getLong(), in.getLong());
      case PUT, REMOVE, HELD -> readKeys(type, generation, valueBytes, newKeys, in, handler);
      case ANSWER -> readKept(in, valueBytes, handler);
      case RECEIPT -> handler.receipt(new Receipt(getString(in), in.getLong(), in.getLong()));
      default -> throw new IllegalArgumentException("unknown type " + type);
    }
  }

  private static int keptBytes(KeptAnswer kept) {
    int valuesBytes = kept.valueBytes == 0 ? 0 : Integer.BYTES + kept.values.length;
    return KEPT_HEAD_BYTES + kept.id.client().length() + valuesBytes + kept.bits.length;
  }

  private static void putKept(RecordWriter.Pieces pieces, KeptAnswer kept) throws IOException {
    ByteBuffer out = pieces.room(FIXED_BYTES);
    putString(out, kept.id.client());
    out.putLong(kept.id.sequence()).putLong(kept.id.receivedBelow()).putLong(kept.timeMillis);
    out.putLong(kept.setId).putLong(kept.digest).put((byte) kept.keyBytes).putInt(kept.keyCount);
    if (kept.valueBytes > 0) {
      out.putInt(kept.values.length);
    }
    for (int from = 0; from < kept.values.length; from += RecordWriter.MAX_PIECE_BYTES) {
      int length = Math.min(RecordWriter.MAX_PIECE_BYTES, kept.values.length - from);
      pieces.room(length).put(kept.values, from, length);
    }
    pieces.room(kept.bits.length).put(kept.bits);
  }

  /** With no values, {@code newKeys} is negative, and every key of a put is new. */
  private static void readKeys(
      byte type, long generation, int valueBytes, int newKeys, ByteBuffer in, Handler handler) {
    long setId = in.getLong();
    int entryBytes = in.get();
    int keyBytes = entryBytes - valueBytes;
    int count = in.getInt();
    if (keyBytes < 1
        || keyBytes > Limits.MAX_KEY_BITS / Byte.SIZE
        || valueBytes < 0
        || count < 0
        || count > in.remaining() / entryBytes) {
      throw new BufferUnderflowException();
    }
    ByteBuffer packed = in.slice(in.position(), count * entryBytes);
    in.position(in.position() + count * entryBytes);
    int sizeChange = type == PUT ? (newKeys < 0 ? count : newKeys) : type == REMOVE ? -count : 0;
    handler.keys(
        setId,
        generation,
        type == REMOVE ? Op.REMOVE : Op.FIND_OR_PUT,
        keyBytes,
        valueBytes,
        packed,
        sizeChange);
    if (in.hasRemaining()) {
      readKept(in, valueBytes, handler);
    }
  }

  private static void readKept(ByteBuffer in, int valueBytes, Handler handler) {
    if (handler.wantsAnswers()) {
      WriteId id = new WriteId(getString(in), in.getLong(), in.getLong());
      KeptAnswer kept =
          new KeptAnswer(id, in.getLong(), in.getLong(), in.getLong(), in.get(), in.getInt());
      if (valueBytes > 0) {
        kept.valueBytes = valueBytes;
        kept.values = getBytes(in, in.getInt());
      }
      kept.bits = getBytes(in, in.remaining());
      handler.answer(kept);
    }
  }

  private static byte[] getBytes(ByteBuffer in, int length) {
    if (length < 0 || length > in.remaining()) {
      throw new BufferUnderflowException();
    }
    byte[] bytes = new byte[length];
    in.get(bytes);
    return bytes;
  }

  static void putString(ByteBuffer out, String text) {
    out.put((byte) text.length()).put(text.getBytes(StandardCharsets.ISO_8859_1));
  }

  static String getString(ByteBuffer in) {
    return new String(getBytes(in, Byte.toUnsignedInt(in.get())), StandardCharsets.ISO_8859_1);
  }
}
