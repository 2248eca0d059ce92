package dev.floe.client;

import static java.util.stream.Collectors.joining;

import dev.floe.v1.SetSpec;
import dev.floe.v1.Shard;
import io.grpc.Status;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.PriorityQueue;
import java.util.Queue;

/**
 * What each of the client's servers holds under one name, and whether that adds up to a set.
 *
 * @param shards what the servers hold, by shard index
 * @param vacant the servers that hold nothing
 */
record ShardMap(String name, List<RemoteShard> shards, List<Endpoint> vacant) {
  ShardMap {
    shards =
        shards.stream().sorted(Comparator.comparingInt(each -> each.place().getIndex())).toList();
  }

  static ShardMap fetch(List<Endpoint> endpoints, String name, Timeout timeout) {
    List<RemoteShard> shards = new ArrayList<>();
    List<Endpoint> vacant = new ArrayList<>();
    for (Endpoint endpoint : endpoints) {
      RemoteShard.find(endpoint, name, timeout)
          .ifPresentOrElse(shards::add, () -> vacant.add(endpoint));
    }
    return new ShardMap(name, shards, vacant);
  }

  /**
   * The servers in the order of the shards that a clear gives them. A server keeps its index,
   * unless a shard of another group has it too; the other servers take the free ones by address.
   */
  List<Endpoint> serversByIndex() {
    Endpoint[] servers = new Endpoint[serverCount()];
    Queue<Endpoint> unplaced = new PriorityQueue<>(Endpoint.BY_ADDRESS);
    unplaced.addAll(vacant);
    for (RemoteShard shard : shards) {
      if (servers[shard.place().getIndex()] == null) {
        servers[shard.place().getIndex()] = shard.endpoint();
      } else {
        unplaced.add(shard.endpoint());
      }
    }
    return Arrays.stream(servers).map(each -> each == null ? unplaced.remove() : each).toList();
  }

  Optional<RemoteShard> on(Endpoint endpoint) {
    return shards.stream().filter(shard -> shard.endpoint().equals(endpoint)).findAny();
  }

  int serverCount() {
    return shards.size() + vacant.size();
  }

  /** Whether keys may be routed to the shards. */
  boolean isWhole() {
    return vacant.isEmpty() && mismatch().isEmpty() && !isHalfCleared();
  }

  /** Whether a set that is not whole may be in the middle of being cleared or created. */
  boolean mayBeChanging() {
    return (isHalfCleared() && mismatch().isEmpty())
        || shards.stream()
            .allMatch(
                each -> each.place().getCount() == serverCount() && each.info().getSize() == 0);
  }

  private boolean isHalfCleared() {
    return groupIds().size() > 1;
  }

  /** The shards' group ids, each once. */
  List<Long> groupIds() {
    return shards.stream().map(each -> each.place().getGroupId()).distinct().toList();
  }

  /** Throws unless there are shards and all belong to one set, which may be incomplete. */
  void checkOneSet() {
    if (shards.isEmpty()) {
      throw new FloeException(
          Status.NOT_FOUND.withDescription(
              "there is no set '%s' on %s; create it first".formatted(name, addresses(vacant))));
    }
    Optional<String> mismatch = mismatch();
    if (mismatch.isPresent()) {
      throw refusal(mismatch.get());
    }
  }

  /** The shards of a set that is safe to use. */
  List<RemoteShard> whole() {
    checkOneSet();
    if (isHalfCleared()) {
      throw refusal(
          "is half cleared, or has a shard restored from before a clear or without the others;"
              + " restore them all, or clear it again or drop it");
    }
    if (!vacant.isEmpty()) {
      throw refusal(
          ("has no shard on %s, while its other shards hold %d keys: the address is wrong, that"
                  + " server lost its data, or a create, clear or drop was cut short; mend the"
                  + " address or restore the data, or else clear or drop the set")
              .formatted(
                  addresses(vacant), shards.stream().mapToLong(m -> m.info().getSize()).sum()));
    }
    return shards;
  }

  private Optional<String> mismatch() {
    RemoteShard previous = null;
    Map<Shard, RemoteShard> seen = new HashMap<>();
    for (RemoteShard shard : shards) {
      String address = shard.endpoint().address;
      if (!shard.isSharded()) {
        if (serverCount() == 1) {
          continue;
        }
        return Optional.of(
            ("on %s is a whole set, not a shard; give that address alone, or create a set of"
                    + " another name across the %d servers")
                .formatted(address, serverCount()));
      }
      if (shard.place().getCount() != serverCount()) {
        return Optional.of(
            "on %s is one of %d shards, but the client was given %d %s; list exactly its servers"
                .formatted(
                    address,
                    shard.place().getCount(),
                    serverCount(),
                    serverCount() == 1 ? "address" : "addresses"));
      }
      if (previous != null && !areRelated(previous, shard)) {
        return Optional.of(
            pair(previous, shard) + " are shards of two different sets; check the addresses");
      }
      RemoteShard twin = seen.put(shard.place(), shard);
      if (twin != null) {
        return Optional.of(pair(twin, shard) + " is the same shard twice; list each server once");
      }
      previous = shard;
    }
    if (!shards.isEmpty() && GroupIds.commonFamily(groupIds()).isEmpty()) {
      return Optional.of(
          "on %s are shards of different sets; check the addresses"
              .formatted(addresses(shards.stream().map(RemoteShard::endpoint).toList())));
    }
    return Optional.empty();
  }

  private static boolean areRelated(RemoteShard one, RemoteShard other) {
    SetSpec a = one.info().getSpec();
    SetSpec b = other.info().getSpec();
    List<Long> groupIds = List.of(a.getShard().getGroupId(), b.getShard().getGroupId());
    return GroupIds.commonFamily(groupIds).isPresent()
        && a.getKeyBits() == b.getKeyBits()
        && a.getKeyType() == b.getKeyType()
        && a.getValueTypeValue() == b.getValueTypeValue()
        && a.getValueBits() == b.getValueBits();
  }

  private static String pair(RemoteShard one, RemoteShard other) {
    return "on %s and %s".formatted(one.endpoint().address, other.endpoint().address);
  }

  private FloeException refusal(String reason) {
    return new FloeException(
        Status.FAILED_PRECONDITION.withDescription("set '%s' %s".formatted(name, reason)));
  }

  private static String addresses(List<Endpoint> endpoints) {
    return endpoints.stream().map(endpoint -> endpoint.address).collect(joining(", "));
  }
}
