import { AbstractRequestHandler, Response, ResponseDispatch } from 'hotberth';

export default class extends AbstractRequestHandler {
  handleRequest(_, responseHandler) {
    const response = new Response(200);
    response.headers.add('content-type', 'application/json');
    ResponseDispatch.newInstance(response, JSON.stringify({ hello: 'world' })).dispatch(responseHandler);
    return null;
  }
}
