package dev.floe.server.rpc.wire;

import dev.floe.server.catalog.SetDefinition;
import dev.floe.server.catalog.SetDescription;
import dev.floe.server.catalog.SetLabels;
import dev.floe.server.catalog.SetTarget;
import dev.floe.server.catalog.ShardPlace;
import dev.floe.server.table.Geometry;
import dev.floe.server.table.Scheme;
import dev.floe.server.table.TableSpec;
import dev.floe.server.table.ValueSpec;
import dev.floe.server.table.ValueSpec.Kind;
import dev.floe.v1.KeyType;
import dev.floe.v1.SetInfo;
import dev.floe.v1.SetRef;
import dev.floe.v1.SetSpec;
import dev.floe.v1.Shard;
import dev.floe.v1.ValueType;
import io.grpc.StatusException;
import java.util.Objects;

/** Translates between the contract's messages and the sets' own types. */
public final class SetMessages {
  private SetMessages() {}

  public static SetTarget target(SetRef set) {
    return new SetTarget(set.getName(), set.getId());
  }

  public static SetDefinition definition(SetSpec spec) throws StatusException {
    Scheme scheme =
        switch (spec.getScheme()) {
          case SCHEME_UNSPECIFIED, SCHEME_ICEBERG -> Scheme.ICEBERG;
          case SCHEME_CUCKOO -> Scheme.CUCKOO;
          case UNRECOGNIZED -> throw unknown("scheme", spec.getSchemeValue());
        };
    if (spec.getKeyType() == KeyType.UNRECOGNIZED) {
      throw unknown("key_type", spec.getKeyTypeValue());
    }
    Shard shard = spec.getShard();
    SetDefinition plain =
        SetDefinition.of(
                scheme,
                spec.getKeyBits(),
                spec.getCapacity(),
                spec.getFixed(),
                spec.getBucketSlots(),
                spec.getKeyType() == KeyType.KEY_TYPE_TEXT,
                spec.hasShard()
                    ? new ShardPlace(shard.getIndex(), shard.getCount(), shard.getGroupId())
                    : null)
            .expiring(spec.getExpireAfterSeconds(), spec.getGenerations())
            .labelled(new SetLabels(spec.getLabelsMap()));
    return switch (spec.getValueType()) {
      case VALUE_TYPE_COUNT -> plain.valued(Kind.COUNT, spec.getValueBits());
      case VALUE_TYPE_ID -> plain.valued(Kind.ID, spec.getValueBits());
      case VALUE_TYPE_GIVEN -> plain.valued(Kind.GIVEN, spec.getValueBits());
      case UNRECOGNIZED -> throw unknown("value_type", spec.getValueTypeValue());
      case VALUE_TYPE_UNSPECIFIED -> {
        if (spec.getValueBits() != 0) {
          throw Statuses.invalid("value_bits needs a value_type");
        }
        yield plain;
      }
    };
  }

  private static StatusException unknown(String field, int number) {
    return Statuses.invalid("%s is %d, which this server does not know".formatted(field, number));
  }

  public static SetInfo info(SetDescription set) {
    Geometry geometry = set.stats().geometry();
    return SetInfo.newBuilder()
        .setName(set.name())
        .setId(set.id())
        .setSpec(spec(set.definition()))
        .setSize(set.stats().size())
        .setSlots(set.stats().slots())
        .setGrowthBlockedBy(Objects.requireNonNullElse(set.stats().blockedBy(), ""))
        .setMemoryBytes(set.stats().memoryBytes())
        .setPrimarySlotBits(geometry.primary().slotBits())
        .setSecondarySlotBits(geometry.secondary().slotBits())
        .build();
  }

  private static SetSpec spec(SetDefinition definition) {
    TableSpec table = definition.table();
    SetSpec.Builder spec =
        SetSpec.newBuilder()
            .setKeyBits(table.keyBits())
            .setCapacity(table.capacity())
            .setFixed(table.fixed())
            .setKeyType(definition.text() ? KeyType.KEY_TYPE_TEXT : KeyType.KEY_TYPE_INTEGER)
            .setScheme(
                switch (table.scheme()) {
                  case ICEBERG -> dev.floe.v1.Scheme.SCHEME_ICEBERG;
                  case CUCKOO -> dev.floe.v1.Scheme.SCHEME_CUCKOO;
                })
            .setBucketSlots(table.bucketSlots())
            .setExpireAfterSeconds(definition.expireAfterSeconds())
            .setGenerations(definition.generations())
            .putAllLabels(definition.labels().byName());
    ValueSpec values = table.values();
    if (values != null) {
      spec.setValueBits(values.bits())
          .setValueType(
              switch (values.kind()) {
                case COUNT -> ValueType.VALUE_TYPE_COUNT;
                case ID -> ValueType.VALUE_TYPE_ID;
                case GIVEN -> ValueType.VALUE_TYPE_GIVEN;
              });
    }
    ShardPlace shard = definition.shard();
    if (shard != null) {
      spec.getShardBuilder()
          .setIndex(shard.index())
          .setCount(shard.count())
          .setGroupId(shard.groupId());
    }
    return spec.build();
  }
}
