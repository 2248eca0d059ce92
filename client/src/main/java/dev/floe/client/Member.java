package dev.floe.client;

import dev.floe.v1.DropSetRequest;
import dev.floe.v1.GetSetRequest;
import dev.floe.v1.SetInfo;
import dev.floe.v1.SetRef;
import dev.floe.v1.Shard;
import io.grpc.Status;

/** A set as one server holds it: the whole, or a shard. */
record Member(Endpoint endpoint, SetInfo info) {
  static Member get(Endpoint endpoint, SetRef set, Timeout timeout) {
    GetSetRequest request = GetSetRequest.newBuilder().setSet(set).build();
    return new Member(endpoint, endpoint.call(timeout, stub -> stub.getSet(request)).getSet());
  }

  /** Names exactly this incarnation of the set. */
  SetRef pinned() {
    return SetRef.newBuilder().setName(info.getName()).setId(info.getId()).build();
  }

  boolean isShard() {
    return info.getSpec().hasShard();
  }

  Shard shard() {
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
      endpoint.call(timeout, stub -> stub.dropSet(request));
    } catch (FloeException e) {
      if (e.code() != Status.Code.NOT_FOUND) { // Which is what a resend gets.
        throw e;
      }
    }
  }
}
