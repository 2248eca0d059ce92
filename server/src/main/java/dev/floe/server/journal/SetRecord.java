package dev.floe.server.journal;

import static dev.floe.server.journal.Records.getString;
import static dev.floe.server.journal.Records.putString;
import static java.nio.charset.StandardCharsets.UTF_8;

import dev.floe.server.catalog.SetDefinition;
import dev.floe.server.catalog.SetLabels;
import dev.floe.server.catalog.ShardPlace;
import dev.floe.server.expiry.Expiry;
import dev.floe.server.storage.RecordWriter;
import dev.floe.server.table.Scheme;
import dev.floe.server.table.TableSpec;
import dev.floe.server.table.ValueSpec;
import dev.floe.server.table.ValueSpec.Kind;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** The records that define a set, as {@link Records} specifies them. */
final class SetRecord {
  static final byte SET = 1;
  static final byte WIDE_SET = 9;
  static final byte EXPIRES = 10;
  static final byte LABELS = 13;
  static final byte VALUED = 14;

  /** By their stored numbers, from 1. */
  private static final List<Kind> KINDS = List.of(Kind.COUNT, Kind.ID, Kind.GIVEN);

  private SetRecord() {}

  static void write(
      RecordWriter writer, String setName, long id, SetDefinition definition, long size)
      throws IOException {
    ByteBuffer out = writer.begin(Records.FIXED_BYTES + definition.labels().bytes());
    TableSpec table = definition.table();
    Map<String, String> labels = definition.labels().byName();
    if (!labels.isEmpty()) {
      out.put(LABELS).put((byte) labels.size());
      labels.forEach((name, value) -> putText(putText(out, name), value));
    }
    Expiry expiry = definition.expiry();
    if (expiry != null) {
      out.put(EXPIRES).putLong(expiry.seconds()).put((byte) expiry.generations());
    }
    ValueSpec values = table.values();
    if (values != null) {
      out.put(VALUED).put((byte) (KINDS.indexOf(values.kind()) + 1)).put((byte) values.bits());
    }
    out.put(definition.wide() ? WIDE_SET : SET);
    putString(out.putLong(id).putLong(size), setName);
    out.put((byte) (definition.wide() ? table.keyBits() - Long.SIZE : table.keyBits()));
    out.putLong(table.capacity()).put(flag(table.fixed()));
    out.put(flag(definition.text())).put(flag(table.scheme() == Scheme.CUCKOO));
    out.put((byte) table.bucketSlots());
    ShardPlace shard = definition.shard();
    out.putShort((short) (shard == null ? 0 : shard.index()));
    out.putShort((short) (shard == null ? 0 : shard.count()));
    out.putLong(shard == null ? 0 : shard.groupId());
    writer.end();
  }

  /** Reads on after the record's first byte, which is one of the types above. */
  static void read(byte firstType, ByteBuffer in, Records.Handler handler) {
    SetLabels labels = SetLabels.NONE;
    Expiry expiry = null;
    ValueSpec values = null;
    byte type = firstType;
    for (; type != SET && type != WIDE_SET; type = in.get()) {
      switch (type) {
        case LABELS -> labels = readLabels(in);
        case EXPIRES -> expiry = new Expiry(in.getLong(), in.get());
        case VALUED -> values = new ValueSpec(kind(in.get()), in.get());
        default -> throw new IllegalArgumentException("type " + type + " within a set's record");
      }
    }
    long id = in.getLong();
    long size = in.getLong();
    String name = getString(in);
    int keyBits = (type == WIDE_SET ? Long.SIZE : 0) + Byte.toUnsignedInt(in.get());
    long capacity = in.getLong();
    boolean fixed = in.get() != 0;
    boolean text = in.get() != 0;
    Scheme scheme = in.get() != 0 ? Scheme.CUCKOO : Scheme.ICEBERG;
    TableSpec table = new TableSpec(scheme, keyBits, capacity, fixed, in.get(), values);
    int shardIndex = in.getShort();
    int shardCount = in.getShort();
    ShardPlace shard =
        shardCount == 0 ? null : new ShardPlace(shardIndex, shardCount, in.getLong());
    handler.set(name, id, new SetDefinition(table, text, shard, expiry, labels), size);
  }

  private static Kind kind(byte number) {
    if (number < 1 || number > KINDS.size()) {
      throw new IllegalArgumentException("unknown kind of value " + number);
    }
    return KINDS.get(number - 1);
  }

  private static SetLabels readLabels(ByteBuffer in) {
    Map<String, String> byName = new HashMap<>();
    for (int left = in.get(); left > 0; left--) {
      byName.put(getText(in), getText(in));
    }
    return new SetLabels(byName);
  }

  private static ByteBuffer putText(ByteBuffer out, String text) {
    byte[] bytes = text.getBytes(UTF_8);
    return out.putShort((short) bytes.length).put(bytes);
  }

  private static String getText(ByteBuffer in) {
    byte[] bytes = new byte[Short.toUnsignedInt(in.getShort())];
    in.get(bytes);
    return new String(bytes, UTF_8);
  }

  private static byte flag(boolean value) {
    return (byte) (value ? 1 : 0);
  }
}
