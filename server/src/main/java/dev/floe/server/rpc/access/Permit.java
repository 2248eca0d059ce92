package dev.floe.server.rpc.access;

import dev.floe.server.rpc.wire.Rpc;
import io.grpc.Metadata;
import io.grpc.StatusException;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** What one call may do. */
public interface Permit {
  /** For a call that needs no token. */
  Permit ANYBODY = new Permit() {};

  /** Fails with PERMISSION_DENIED unless the caller may use this method. */
  default void check(Rpc rpc) throws StatusException {}

  /** Goes by the newest tokens from now on, and fails if they would not have let the call in. */
  default void renew() throws StatusException {}

  /** The caller's token in words that give nothing of it away. Safe from any thread. */
  default @Nullable String token() {
    return null;
  }

  /**
   * The permit of the token in these headers.
   *
   * @param method null for a call that any token may make
   */
  static Permit byToken(Supplier<Tokens> tokens, Metadata headers, @Nullable Rpc method)
      throws StatusException {
    Tokens.Entry first = tokens.get().authenticate(headers);
    if (method != null) {
      first.role.check(method);
    }
    return new Permit() {
      private volatile Tokens.Entry entry = first;

      @Override
      public void check(Rpc rpc) throws StatusException {
        entry.role.check(rpc);
      }

      @Override
      public void renew() throws StatusException {
        entry = tokens.get().successor(first);
        if (method != null) {
          check(method);
        }
      }

      @Override
      public String token() {
        return entry.inWords();
      }
    };
  }
}
