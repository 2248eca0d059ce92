package dev.floe.server.rpc;

import dev.floe.v1.SetServiceGrpc;
import io.grpc.MethodDescriptor;

/** The methods of the service, each with the least role that may call it. */
enum Rpc {
  FIND(SetServiceGrpc.getFindMethod(), Role.READ),
  PUT(SetServiceGrpc.getPutMethod(), Role.WRITE),
  FIND_OR_PUT(SetServiceGrpc.getFindOrPutMethod(), Role.WRITE),
  REMOVE(SetServiceGrpc.getRemoveMethod(), Role.WRITE),
  /** Each message also needs the role of its own method. */
  PIPELINE(SetServiceGrpc.getPipelineMethod(), Role.READ),
  EXPORT(SetServiceGrpc.getExportMethod(), Role.READ),
  CREATE_SET(SetServiceGrpc.getCreateSetMethod(), Role.ADMIN),
  GET_SET(SetServiceGrpc.getGetSetMethod(), Role.READ),
  LIST_SETS(SetServiceGrpc.getListSetsMethod(), Role.READ),
  CLEAR_SET(SetServiceGrpc.getClearSetMethod(), Role.ADMIN),
  DROP_SET(SetServiceGrpc.getDropSetMethod(), Role.ADMIN),
  GET_SERVER(SetServiceGrpc.getGetServerMethod(), Role.READ);

  @SuppressWarnings("ImmutableEnumChecker") // A MethodDescriptor is immutable, but not marked so.
  private final MethodDescriptor<?, ?> method;

  private final Role role;

  Rpc(MethodDescriptor<?, ?> method, Role role) {
    this.method = method;
    this.role = role;
  }

  static Rpc of(MethodDescriptor<?, ?> method) {
    for (Rpc rpc : values()) {
      if (rpc.method.equals(method)) {
        return rpc;
      }
    }
    throw new IllegalArgumentException(method.getFullMethodName() + " has been given no role");
  }

  MethodDescriptor<?, ?> method() {
    return method;
  }

  Role role() {
    return role;
  }
}
