package dev.floe.client;

import com.google.protobuf.TextFormat;
import dev.floe.v1.ClearSetRequest;
import dev.floe.v1.SetInfo;
import dev.floe.v1.SetServiceGrpc;
import dev.floe.v1.SetSpec;
import dev.floe.v1.ValueType;
import io.grpc.Status;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.ThreadLocalRandom;

/**
 * Opens, creates, clears and drops sets across the client's servers, which never talk to each
 * other. Any of these can be cut short, so each leaves only states that a {@link ShardMap} can tell
 * from a usable set.
 *
 * <p><b>Create</b> goes ahead only if no server has the name. It picks a random group id and makes
 * the shards in the order of their addresses, so of several creators one wins on the first server,
 * and the others wait for it. Creators that name the servers differently may collide later; each
 * then takes back its own shards and tries again. Nobody fills a gap that another left: a shard
 * that was never made looks just like one that lost its keys, and making it would report those keys
 * as new.
 *
 * <p><b>Clear</b> replaces the shards one at a time by those of a new group: see {@link
 * ShardedClear}. ClearSet on each would be simpler, but half done it would leave a set that looks
 * sound.
 */
final class SetAdmin {
  /** How long a set that is half made may stand still before its maker is taken to be gone. */
  static final Duration PATIENCE = Duration.ofSeconds(10);

  private final List<Endpoint> endpoints;
  private final Duration patience;

  SetAdmin(List<Endpoint> endpoints, Duration patience) {
    this.endpoints = endpoints;
    this.patience = patience;
  }

  List<RemoteShard> open(String name, Timeout timeout) {
    return steadyMap(name, timeout).whole();
  }

  List<RemoteShard> create(String name, SetSpec spec, Timeout timeout) {
    if (spec.hasShard()) {
      throw new FloeException(
          Status.INVALID_ARGUMENT.withDescription(
              "leave the spec's shard out; the client makes one shard for each of its addresses"));
    }
    if (endpoints.size() == 1) {
      ShardMap map = ShardMap.fetch(endpoints, name, timeout);
      if (!map.shards().isEmpty()) {
        map.checkOneSet();
      }
      return List.of(RemoteShard.create(endpoints.get(0), name, spec, timeout));
    }
    if (spec.getValueType() == ValueType.VALUE_TYPE_ID) {
      throw new FloeException(
          Status.INVALID_ARGUMENT.withDescription(
              "a set of ids cannot span %d servers, since each would count from 0; give one address"
                  .formatted(endpoints.size())));
    }
    SetSpec each = ShardSpecs.divide(spec, endpoints.size());
    while (true) {
      ShardMap map = steadyMap(name, timeout);
      if (!map.shards().isEmpty()) {
        return checkSpec(map.whole(), each);
      }
      try {
        return makeShards(name, each, timeout);
      } catch (FloeException e) {
        if (e.code() != Status.Code.ALREADY_EXISTS) {
          throw e;
        }
        pause();
      }
    }
  }

  private List<RemoteShard> makeShards(String name, SetSpec each, Timeout timeout) {
    long groupId = GroupIds.first();
    List<Endpoint> inTurn = endpoints.stream().sorted(Endpoint.BY_ADDRESS).toList();
    List<RemoteShard> made = new ArrayList<>();
    for (Endpoint endpoint : inTurn) {
      SetSpec spec = ShardSpecs.place(each, endpoints.indexOf(endpoint), endpoints.size(), groupId);
      try {
        made.add(RemoteShard.create(endpoint, name, spec, timeout));
      } catch (FloeException e) {
        // After a refusal the set cannot be whole, so nobody has used what is undone here.
        if (ClientStatuses.isRefusal(e.code().toStatus())) {
          undo(made, endpoint, e, timeout);
        }
        throw e;
      }
    }
    return new ShardMap(name, made, List.of()).whole();
  }

  private static void undo(
      List<RemoteShard> made, Endpoint refuser, FloeException why, Timeout timeout) {
    Optional<RemoteShard> there =
        why.code() == Status.Code.ALREADY_EXISTS && !made.isEmpty()
            ? RemoteShard.find(refuser, made.get(0).info().getName(), timeout)
            : Optional.empty();
    made.forEach(shard -> shard.drop(timeout));
    for (RemoteShard shard : made) {
      if (there.isPresent() && there.get().info().getId() == shard.info().getId()) {
        throw new FloeException(
            Status.INVALID_ARGUMENT.withDescription(
                "%s and %s are the same server; list each server once"
                    .formatted(shard.endpoint().address, refuser.address)));
      }
    }
  }

  private static List<RemoteShard> checkSpec(List<RemoteShard> shards, SetSpec each) {
    if (shards.stream().allMatch(shard -> ShardSpecs.satisfies(shard.info().getSpec(), each))) {
      return shards;
    }
    SetInfo whole = ShardSpecs.combine(shards);
    String spec = TextFormat.printer().printToString(whole.getSpec()).replaceAll("\\s+", " ");
    throw new FloeException(
        Status.ALREADY_EXISTS.withDescription(
            "set '%s' exists with another spec (%s); open it as it is, or use another name"
                .formatted(whole.getName(), spec.strip())));
  }

  List<RemoteShard> clear(String name, Timeout timeout) {
    ShardMap map = ShardMap.fetch(endpoints, name, timeout);
    map.checkOneSet();
    if (endpoints.size() == 1) {
      return clearWhole(map.shards().get(0), timeout);
    }
    List<Long> oldGroups = map.groupIds();
    do {
      new ShardedClear(map, timeout).run();
      map = steadyMap(name, timeout);
      map.checkOneSet();
      // If another client's clear overtook this one, its result will do as well.
    } while (!map.isWhole() || oldGroups.containsAll(map.groupIds()));
    return map.shards();
  }

  private List<RemoteShard> clearWhole(RemoteShard set, Timeout timeout) {
    // Pinned, so that a resend cannot wipe what was put after the first attempt.
    ClearSetRequest request = ClearSetRequest.newBuilder().setSet(set.pinned()).build();
    try {
      SetInfo empty =
          set.endpoint().call(SetServiceGrpc.getClearSetMethod(), request, timeout).getSet();
      return List.of(new RemoteShard(set.endpoint(), empty));
    } catch (FloeException e) {
      if (e.code() != Status.Code.FAILED_PRECONDITION) {
        throw e;
      }
      return open(set.info().getName(), timeout); // A new id: it has been emptied since we looked.
    }
  }

  void drop(String name, Timeout timeout) {
    ShardMap map = ShardMap.fetch(endpoints, name, timeout);
    map.checkOneSet();
    map.shards().forEach(shard -> shard.drop(timeout));
  }

  /**
   * The set's map, fetched again while another client seems to be at work on the set. The servers
   * are asked one after another, so only a flaw that shows twice in a row is believed.
   */
  private ShardMap steadyMap(String name, Timeout timeout) {
    Duration half = timeout.length().dividedBy(2);
    Duration wait = half.compareTo(patience) < 0 ? half : patience;
    ShardMap map = ShardMap.fetch(endpoints, name, timeout);
    Timeout still = Timeout.start(wait);
    while (endpoints.size() > 1
        && !map.isWhole()
        && !map.shards().isEmpty()
        && !still.hasPassed()) {
      pause();
      List<Long> before = ids(map);
      map = ShardMap.fetch(endpoints, name, timeout);
      if (!ids(map).equals(before)) {
        still = Timeout.start(wait);
      } else if (!map.mayBeChanging()) {
        break;
      }
    }
    return map;
  }

  private static List<Long> ids(ShardMap map) {
    return map.shards().stream().map(shard -> shard.info().getId()).toList();
  }

  private static void pause() {
    ClientStatuses.sleep(ThreadLocalRandom.current().nextLong(20, 100));
  }
}
