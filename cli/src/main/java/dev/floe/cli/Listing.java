package dev.floe.cli;

import com.google.gson.GsonBuilder;
import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import dev.floe.client.ServerInfo;
import dev.floe.v1.GetServerResponse;
import dev.floe.v1.KeyType;
import dev.floe.v1.Scheme;
import dev.floe.v1.SetInfo;
import dev.floe.v1.SetSpec;
import java.util.List;

/** Sets and servers as tables for people and as JSON for programs. */
final class Listing {
  private Listing() {}

  /**
   * Rows in aligned columns.
   *
   * @param alignment an {@code l} or an {@code r} for each column
   */
  static String table(String alignment, List<List<String>> rows) {
    int[] widths = new int[alignment.length()];
    for (List<String> row : rows) {
      for (int column = 0; column < widths.length; column++) {
        widths[column] = Math.max(widths[column], row.get(column).length());
      }
    }
    StringBuilder table = new StringBuilder();
    for (List<String> row : rows) {
      StringBuilder line = new StringBuilder();
      for (int column = 0; column < widths.length; column++) {
        String cell = row.get(column);
        String padding = " ".repeat(widths[column] - cell.length());
        line.append(alignment.charAt(column) == 'r' ? padding + cell : cell + padding).append("  ");
      }
      table.append(Errors.oneLine(line.toString().stripTrailing())).append('\n');
    }
    return table.toString();
  }

  static String text(JsonElement json) {
    return new GsonBuilder().setPrettyPrinting().disableHtmlEscaping().create().toJson(json) + "\n";
  }

  static String keyType(SetSpec spec) {
    return spec.getKeyType() == KeyType.KEY_TYPE_TEXT ? "text" : "integer";
  }

  static String scheme(SetSpec spec) {
    return spec.getScheme() == Scheme.SCHEME_CUCKOO ? "cuckoo" : "iceberg";
  }

  static String fill(SetInfo set) {
    return Units.decimal(100.0 * set.getSize() / set.getSlots(), 1) + "%";
  }

  /** For example "2 of 3". */
  static String shard(SetSpec spec) {
    return (spec.getShard().getIndex() + 1) + " of " + spec.getShard().getCount();
  }

  /** The names are those of the proto. Ids are strings, as JSON's numbers may lose bits. */
  static JsonObject json(SetInfo set) {
    SetSpec spec = set.getSpec();
    JsonObject json = new JsonObject();
    json.addProperty("name", set.getName());
    json.addProperty("id", Long.toUnsignedString(set.getId()));
    json.addProperty("size", set.getSize());
    json.addProperty("key_type", keyType(spec));
    json.addProperty("key_bits", spec.getKeyBits());
    json.addProperty("capacity", spec.getCapacity());
    json.addProperty("fixed", spec.getFixed());
    json.addProperty("scheme", scheme(spec));
    json.addProperty("slots", set.getSlots());
    json.addProperty("memory_bytes", set.getMemoryBytes());
    json.addProperty("primary_slot_bits", set.getPrimarySlotBits());
    json.addProperty("secondary_slot_bits", set.getSecondarySlotBits());
    if (spec.hasShard()) {
      json.addProperty("shard_index", spec.getShard().getIndex());
      json.addProperty("shard_count", spec.getShard().getCount());
    }
    return json;
  }

  static JsonObject json(ServerInfo server) {
    GetServerResponse details = server.details();
    JsonObject json = new JsonObject();
    json.addProperty("address", server.address());
    json.addProperty("version", details.getVersion());
    json.addProperty("engine", details.getEngine());
    json.addProperty("device", details.getDevice());
    json.addProperty("durable", details.getDurable());
    json.addProperty("sets", server.sets().size());
    json.addProperty("memory_bytes", memoryBytes(server));
    return json;
  }

  static long memoryBytes(ServerInfo server) {
    return server.sets().stream().mapToLong(SetInfo::getMemoryBytes).sum();
  }
}
