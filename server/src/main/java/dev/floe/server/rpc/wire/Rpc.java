package dev.floe.server.rpc.wire;

import dev.floe.server.keys.Op;
import dev.floe.v1.SetServiceGrpc;
import io.grpc.MethodDescriptor;

/** The methods of the service. */
public enum Rpc {
  FIND(SetServiceGrpc.getFindMethod()),
  PUT(SetServiceGrpc.getPutMethod()),
  FIND_OR_PUT(SetServiceGrpc.getFindOrPutMethod()),
  REMOVE(SetServiceGrpc.getRemoveMethod()),

  PIPELINE(SetServiceGrpc.getPipelineMethod()),
  EXPORT(SetServiceGrpc.getExportMethod()),
  CREATE_SET(SetServiceGrpc.getCreateSetMethod()),
  GET_SET(SetServiceGrpc.getGetSetMethod()),
  LIST_SETS(SetServiceGrpc.getListSetsMethod()),
  CLEAR_SET(SetServiceGrpc.getClearSetMethod()),
  DROP_SET(SetServiceGrpc.getDropSetMethod()),
  BACKUP(SetServiceGrpc.getBackupMethod()),
  GET_SERVER(SetServiceGrpc.getGetServerMethod());

  @SuppressWarnings("ImmutableEnumChecker") // A MethodDescriptor is immutable, but not marked so.
  private final MethodDescriptor<?, ?> method;

  Rpc(MethodDescriptor<?, ?> method) {
    this.method = method;
  }

  public static Rpc of(MethodDescriptor<?, ?> method) {
    for (Rpc rpc : values()) {
      if (rpc.method.equals(method)) {
        return rpc;
      }
    }
    throw new IllegalArgumentException(method.getFullMethodName() + " is missing from Rpc");
  }

  public MethodDescriptor<?, ?> method() {
    return method;
  }

  /** What a method that carries keys does with them. */
  public Op op() {
    return switch (this) {
      case FIND -> Op.FIND;
      case PUT, FIND_OR_PUT -> Op.FIND_OR_PUT;
      case REMOVE -> Op.REMOVE;
      default -> throw new IllegalStateException(this + " carries no keys");
    };
  }
}
