package dev.floe.server.rpc;

import io.grpc.StatusException;
import java.util.Locale;

/** What a caller may do. Each role includes those before it. */
enum Role {
  READ,
  WRITE,
  ADMIN;

  /** Fails with PERMISSION_DENIED unless this role may call the method. */
  void check(Rpc rpc) throws StatusException {
    if (compareTo(rpc.role()) < 0) {
      throw Failures.denied(rpc, this);
    }
  }

  /** The role as the tokens file spells it. */
  String word() {
    return name().toLowerCase(Locale.ROOT);
  }
}
