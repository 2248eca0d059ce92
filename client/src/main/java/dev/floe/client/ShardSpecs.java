package dev.floe.client;

import dev.floe.v1.KeyType;
import dev.floe.v1.Scheme;
import dev.floe.v1.SetInfo;
import dev.floe.v1.SetSpec;
import dev.floe.v1.Shard;
import java.util.List;

/** Converts between the description of a whole set and those of its shards. */
final class ShardSpecs {
  static final int MAX_COUNT = 1024;

  private static final int DEFAULT_GENERATIONS = 4;

  /** Beyond what any server takes, and low enough that the arithmetic here cannot overflow. */
  private static final long HUGE_CAPACITY = 1L << 60;

  private ShardSpecs() {}

  /** The spec of each shard, but for its place in the whole. */
  static SetSpec divide(SetSpec whole, int count) {
    return whole.toBuilder().setCapacity(capacityOfEach(whole.getCapacity(), count)).build();
  }

  static SetSpec place(SetSpec spec, int index, int count, long groupId) {
    return spec.toBuilder()
        .setShard(Shard.newBuilder().setIndex(index).setCount(count).setGroupId(groupId))
        .build();
  }

  /** An even share, and seven standard deviations for the luck of the routing hash. */
  private static long capacityOfEach(long capacity, int count) {
    if (capacity <= 0 || capacity > HUGE_CAPACITY) {
      return capacity; // The server's default, or for the server to refuse.
    }
    long share = (capacity + count - 1) / count;
    return share + 7 * (long) Math.ceil(Math.sqrt((double) share)) + 16;
  }

  /** The largest capacity that {@link #capacityOfEach} meets with shards of this one. */
  private static long capacityOfWhole(long each, int count) {
    long fits = 1;
    long tooMuch = each * count + 1;
    while (tooMuch - fits > 1) {
      long middle = (fits + tooMuch) >>> 1;
      if (capacityOfEach(middle, count) <= each) {
        fits = middle;
      } else {
        tooMuch = middle;
      }
    }
    return fits;
  }

  /** Whether a shard is what {@code wanted}, with its defaults left out, asks for, labels aside. */
  static boolean satisfies(SetSpec actual, SetSpec wanted) {
    SetSpec.Builder filled = wanted.toBuilder().setShard(actual.getShard());
    filled.clearLabels().putAllLabels(actual.getLabelsMap());
    filled.setValueBits(ValueFormat.bitsOf(wanted));
    if (wanted.getKeyBits() == 0) {
      filled.setKeyBits(Long.SIZE);
    }
    if (wanted.getCapacity() == 0) {
      filled.setCapacity(actual.getCapacity());
    }
    if (wanted.getExpireAfterSeconds() != 0 && wanted.getGenerations() == 0) {
      filled.setGenerations(DEFAULT_GENERATIONS);
    }
    if (wanted.getKeyType() == KeyType.KEY_TYPE_UNSPECIFIED) {
      filled.setKeyType(KeyType.KEY_TYPE_INTEGER);
    }
    if (wanted.getScheme() == Scheme.SCHEME_UNSPECIFIED) {
      filled.setScheme(Scheme.SCHEME_ICEBERG);
    }
    return filled.build().equals(actual);
  }

  /** Describes the whole, given its shards in order. Its id changes when any of theirs does. */
  static SetInfo combine(List<RemoteShard> shards) {
    SetInfo first = shards.get(0).info();
    if (shards.size() == 1) {
      return first;
    }
    SetInfo.Builder whole = first.toBuilder().clearId().clearSize().clearSlots().clearMemoryBytes();
    // One shard that cannot grow is enough to answer FULL, and its server is the one to mend.
    shards.stream()
        .filter(shard -> !shard.info().getGrowthBlockedBy().isEmpty())
        .findFirst()
        .ifPresent(
            shard ->
                whole.setGrowthBlockedBy(
                    shard.endpoint().address + ": " + shard.info().getGrowthBlockedBy()));
    long smallest = Long.MAX_VALUE;
    for (RemoteShard shard : shards) {
      SetInfo info = shard.info();
      smallest = Math.min(smallest, info.getSpec().getCapacity());
      whole
          .setId(nonZero(Routing.hash(whole.getId() ^ info.getId())))
          .setSize(whole.getSize() + info.getSize())
          .setSlots(whole.getSlots() + info.getSlots())
          .setMemoryBytes(whole.getMemoryBytes() + info.getMemoryBytes());
    }
    whole.getSpecBuilder().clearShard().setCapacity(capacityOfWhole(smallest, shards.size()));
    return whole.build();
  }

  private static long nonZero(long id) {
    return id == 0 ? 1 : id;
  }
}
