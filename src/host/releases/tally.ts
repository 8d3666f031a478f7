import type { ResponseHandler } from '../../core/handler.ts';
import type { Request } from '../../core/request.ts';

/** Counts a release's responses. */
export class Tally {
  requests = 0;
  /** Those with a status from 500. */
  errors = 0;

  watch(request: Request, recipient: ResponseHandler): ResponseHandler {
    return {
      handleResponse: (response) => {
        // After a timeout the client has had its 504, whatever the app says now.
        const isLate = (request.timeRemaining ?? 1) <= 0;
        this.requests++;
        if (response.status >= 500 || isLate) this.errors++;
        return recipient.handleResponse(response);
      },
    };
  }
}
