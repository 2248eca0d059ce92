package dev.floe.cli.command.sets;

import com.google.gson.JsonObject;
import dev.floe.cli.console.Collisions;
import dev.floe.cli.console.Formats;
import dev.floe.cli.options.ValueOptions;
import dev.floe.client.ServerInfo;
import dev.floe.v1.GetServerResponse;
import dev.floe.v1.KeyType;
import dev.floe.v1.Scheme;
import dev.floe.v1.SetInfo;
import dev.floe.v1.SetSpec;
import java.util.TreeMap;

/** Sets and servers in words for people, and as JSON for programs. */
final class Descriptions {
  private Descriptions() {}

  static String keyType(SetSpec spec) {
    return spec.getKeyType() == KeyType.KEY_TYPE_TEXT ? "text" : "integer";
  }

  static String scheme(SetSpec spec) {
    return spec.getScheme() == Scheme.SCHEME_CUCKOO ? "cuckoo" : "iceberg";
  }

  static String fill(SetInfo set) {
    return Formats.decimal(100.0 * set.getSize() / Math.max(1, set.getSlots()), 1) + "%";
  }

  /** For example "1d to 30h after it was put". */
  static String expiry(long seconds, int generations) {
    return "%s to %s after it was put"
        .formatted(
            Formats.seconds(seconds),
            Formats.seconds(seconds + (seconds + generations - 1) / generations));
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
    json.addProperty("value_type", ValueOptions.name(spec.getValueType()));
    json.addProperty("value_bits", spec.getValueBits());
    json.addProperty("capacity", spec.getCapacity());
    json.addProperty("fixed", spec.getFixed());
    json.addProperty("expire_after_seconds", spec.getExpireAfterSeconds());
    json.addProperty("generations", spec.getGenerations());
    json.addProperty("scheme", scheme(spec));
    json.addProperty("slots", set.getSlots());
    json.addProperty("memory_bytes", set.getMemoryBytes());
    json.addProperty("primary_slot_bits", set.getPrimarySlotBits());
    json.addProperty("secondary_slot_bits", set.getSecondarySlotBits());
    json.addProperty("collision_chance", Collisions.chance(set.getSize(), spec));
    json.addProperty("growth_blocked_by", set.getGrowthBlockedBy());
    JsonObject labels = new JsonObject();
    new TreeMap<>(spec.getLabelsMap()).forEach(labels::addProperty);
    json.add("labels", labels);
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
