package dev.floe.server.rpc.access;

import dev.floe.server.rpc.wire.Rpc;
import dev.floe.server.rpc.wire.Statuses;
import io.grpc.StatusException;
import java.util.Locale;

/** What a caller may do. Each role includes those before it. */
public enum Role {
  READ,
  WRITE,
  ADMIN;

  /** Fails with PERMISSION_DENIED unless this role may call the method. */
  public void check(Rpc rpc) throws StatusException {
    Role needed = neededFor(rpc);
    if (compareTo(needed) < 0) {
      throw Statuses.denied(
          "%s needs the role %s, but the token has the role %s"
              .formatted(rpc.method().getBareMethodName(), needed.word(), word()));
    }
  }

  /** Each message of a Pipeline also needs the role of its own method. */
  static Role neededFor(Rpc rpc) {
    return switch (rpc) {
      case FIND, PIPELINE, EXPORT, GET_SET, LIST_SETS, GET_SERVER -> READ;
      case PUT, FIND_OR_PUT, REMOVE -> WRITE;
      case CREATE_SET, CLEAR_SET, DROP_SET, BACKUP -> ADMIN;
    };
  }

  /** The role as the tokens file spells it. */
  String word() {
    return name().toLowerCase(Locale.ROOT);
  }
}
