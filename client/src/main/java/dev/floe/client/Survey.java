package dev.floe.client;

import static java.util.stream.Collectors.joining;

import dev.floe.v1.SetRef;
import dev.floe.v1.SetSpec;
import io.grpc.Status;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;

/**
 * What each of the client's servers holds under one name, and whether that adds up to a set.
 *
 * @param members the servers that hold something, by shard index
 * @param vacant the servers that hold nothing
 */
record Survey(String name, List<Member> members, List<Endpoint> vacant) {
  Survey {
    members =
        members.stream().sorted(Comparator.comparingInt(each -> each.shard().getIndex())).toList();
  }

  static Survey take(List<Endpoint> endpoints, String name, Timeout timeout) {
    List<Member> members = new ArrayList<>();
    List<Endpoint> vacant = new ArrayList<>();
    for (Endpoint endpoint : endpoints) {
      try {
        members.add(Member.get(endpoint, SetRef.newBuilder().setName(name).build(), timeout));
      } catch (FloeException e) {
        if (e.code() != Status.Code.NOT_FOUND) {
          throw e;
        }
        vacant.add(endpoint);
      }
    }
    return new Survey(name, members, vacant);
  }

  int serverCount() {
    return members.size() + vacant.size();
  }

  /** Whether keys may be routed to the members. */
  boolean isWhole() {
    return vacant.isEmpty() && mismatch().isEmpty() && !isHalfCleared();
  }

  /** Whether a set that is not whole may be in the middle of being cleared or created. */
  boolean mayBeChanging() {
    return (isHalfCleared() && mismatch().isEmpty())
        || members.stream()
            .allMatch(
                each -> each.shard().getCount() == serverCount() && each.info().getSize() == 0);
  }

  private boolean isHalfCleared() {
    return members.stream().mapToLong(each -> each.shard().getGroupId()).distinct().count() > 1;
  }

  /** The members' group, or the older of the two that a clear under way leaves. */
  long oldestGroupId() {
    long first = members.get(0).shard().getGroupId();
    return members.stream()
        .mapToLong(each -> each.shard().getGroupId())
        .filter(id -> Shards.nextGroupId(id) == first)
        .findAny()
        .orElse(first);
  }

  /** Throws unless there are members and all belong to one set, which may be incomplete. */
  void checkOneSet() {
    if (members.isEmpty()) {
      throw new FloeException(
          Status.NOT_FOUND.withDescription(
              "there is no set '%s' on %s; create it first".formatted(name, addresses(vacant))));
    }
    Optional<String> mismatch = mismatch();
    if (mismatch.isPresent()) {
      throw refusal(mismatch.get());
    }
  }

  /** The members of a set that is safe to use. */
  List<Member> whole() {
    checkOneSet();
    if (isHalfCleared()) {
      throw refusal(
          "is half cleared, or has a shard restored from before a clear; clear it again or drop it");
    }
    if (!vacant.isEmpty()) {
      throw refusal(
          ("has no shard on %s, while its other shards hold %d keys: the address is wrong, that"
                  + " server lost its data, or a create, clear or drop was cut short; mend the"
                  + " address or restore the data, or else clear or drop the set")
              .formatted(
                  addresses(vacant), members.stream().mapToLong(m -> m.info().getSize()).sum()));
    }
    return members;
  }

  private Optional<String> mismatch() {
    Member previous = null;
    for (Member member : members) {
      String address = member.endpoint().address;
      if (!member.isShard()) {
        if (serverCount() == 1) {
          continue;
        }
        return Optional.of(
            ("on %s is a whole set, not a shard; give that address alone, or create a set of"
                    + " another name across the %d servers")
                .formatted(address, serverCount()));
      }
      if (member.shard().getCount() != serverCount()) {
        return Optional.of(
            "on %s is one of %d shards, but the client was given %d %s; list exactly its servers"
                .formatted(
                    address,
                    member.shard().getCount(),
                    serverCount(),
                    serverCount() == 1 ? "address" : "addresses"));
      }
      if (previous != null) {
        String pair = "on %s and %s ".formatted(previous.endpoint().address, address);
        if (!areRelated(previous, member)) {
          return Optional.of(pair + "are shards of two different sets; check the addresses");
        }
        if (previous.shard().getIndex() == member.shard().getIndex()) {
          return Optional.of(pair + "is the same shard twice; list each server once");
        }
      }
      previous = member;
    }
    return Optional.empty();
  }

  private boolean areRelated(Member one, Member other) {
    SetSpec a = one.info().getSpec();
    SetSpec b = other.info().getSpec();
    return isInGroup(one)
        && isInGroup(other)
        && a.getKeyBits() == b.getKeyBits()
        && a.getKeyType() == b.getKeyType();
  }

  private boolean isInGroup(Member member) {
    long oldest = oldestGroupId();
    long id = member.shard().getGroupId();
    return id == oldest || id == Shards.nextGroupId(oldest);
  }

  private FloeException refusal(String reason) {
    return new FloeException(
        Status.FAILED_PRECONDITION.withDescription("set '%s' %s".formatted(name, reason)));
  }

  private static String addresses(List<Endpoint> endpoints) {
    return endpoints.stream().map(endpoint -> endpoint.address).collect(joining(", "));
  }
}
