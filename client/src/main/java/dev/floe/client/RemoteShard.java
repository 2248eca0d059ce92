package dev.floe.client;

import dev.floe.v1.CreateSetRequest;
import dev.floe.v1.DropSetRequest;
import dev.floe.v1.GetSetRequest;
import dev.floe.v1.SetInfo;
import dev.floe.v1.SetRef;
import dev.floe.v1.SetServiceGrpc;
import dev.floe.v1.SetSpec;
import dev.floe.v1.Shard;
import io.grpc.Status;
import java.util.Optional;

/** What one server holds of a set. A set on a single server counts as its own only shard. */
record RemoteShard(Endpoint endpoint, SetInfo info) {
  static RemoteShard get(Endpoint endpoint, SetRef set, Timeout timeout) {
    GetSetRequest request = GetSetRequest.newBuilder().setSet(set).setShardLabels(true).build();
    return new RemoteShard(
        endpoint, endpoint.call(SetServiceGrpc.getGetSetMethod(), request, timeout).getSet());
  }

  /** Whatever the server now holds under this name. */
  static Optional<RemoteShard> find(Endpoint endpoint, String name, Timeout timeout) {
    try {
      return Optional.of(get(endpoint, SetRef.newBuilder().setName(name).build(), timeout));
    } catch (FloeException e) {
      if (e.code() != Status.Code.NOT_FOUND) {
        throw e;
      }
      return Optional.empty();
    }
  }

  /** Makes the set, or gets the one with this name and spec. */
  static RemoteShard create(Endpoint endpoint, String name, SetSpec spec, Timeout timeout) {
    CreateSetRequest request = CreateSetRequest.newBuilder().setName(name).setSpec(spec).build();
    SetInfo made = endpoint.call(SetServiceGrpc.getCreateSetMethod(), request, timeout).getSet();
    if (made.getSpec().getExpireAfterSeconds() != spec.getExpireAfterSeconds()) {
      throw new FloeException(
          Status.UNIMPLEMENTED.withDescription(
              "%s is too old to let keys expire, so its set '%s' keeps them for ever; upgrade the server, drop that set and create it again"
                  .formatted(endpoint.address, name)));
    } else if (made.getSpec().getValueTypeValue() != spec.getValueTypeValue()) {
      throw new FloeException(
          Status.UNIMPLEMENTED.withDescription(
              "%s is too old to keep values, so its set '%s' has only keys; upgrade the server, drop that set and create it again"
                  .formatted(endpoint.address, name)));
    }
    return new RemoteShard(endpoint, made);
  }

  /** Names exactly this incarnation of the set. */
  SetRef pinned() {
    return SetRef.newBuilder().setName(info.getName()).setId(info.getId()).build();
  }

  boolean isSharded() {
    return info.getSpec().hasShard();
  }

  /** Its index, the shard count and the group id; all 0 unless it {@link #isSharded}. */
  Shard place() {
    return info.getSpec().getShard();
  }

  /**
   * Drops this incarnation.
   *
   * @throws FloeException with FAILED_PRECONDITION if another has taken its place
   */
  void drop(Timeout timeout) {
    DropSetRequest request = DropSetRequest.newBuilder().setSet(pinned()).build();
    try {
      endpoint.call(SetServiceGrpc.getDropSetMethod(), request, timeout);
    } catch (FloeException e) {
      if (e.code() != Status.Code.NOT_FOUND) { // Which is what a resend gets.
        throw e;
      }
    }
  }
}
